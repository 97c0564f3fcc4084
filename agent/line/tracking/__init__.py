"""What has happened on the line: arrivals, progress, scrap and rework, and what reports teach about times."""
