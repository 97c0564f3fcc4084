apiVersion: 1

providers:
  - name: tubeflow
    folder: tubeflow
    type: file
    options:
      path: /var/lib/grafana/dashboards
