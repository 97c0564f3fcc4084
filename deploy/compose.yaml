# RabbitMQ, the agent, a simulated plant, Prometheus and Grafana. The passwords come from deploy/.env: see docs/deploy.md.

x-tubeflow: &tubeflow
  build: ..
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    TUBEFLOW_BROKER__URL: amqp://tubeflow@rabbitmq:5672/%2F
    TUBEFLOW_BROKER__PASSWORD: ${RABBITMQ_PASSWORD:?set it in deploy/.env}

x-logging: &logging
  driver: local

services:
  rabbitmq:
    image: docker.io/library/rabbitmq:4.1.4-management
    # RabbitMQ files its data under the host name, so a new name would lose the queues.
    hostname: rabbitmq
    restart: unless-stopped
    environment:
      RABBITMQ_DEFAULT_USER: tubeflow
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:?set it in deploy/.env}
    ports: ["127.0.0.1:5672:5672", "127.0.0.1:1883:1883", "127.0.0.1:15672:15672"]
    volumes:
      - rabbitmq:/var/lib/rabbitmq
      - ./rabbitmq/enabled_plugins:/etc/rabbitmq/enabled_plugins:ro
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/127.0.0.1/5672"]
      interval: 5s
      start_period: 120s
    logging: *logging

  agent:
    <<: *tubeflow
    command: [run, --config, /etc/tubeflow/line.toml]
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - journal:/var/lib/tubeflow
      - ./line.toml:/etc/tubeflow/line.toml:ro
    depends_on:
      rabbitmq: {condition: service_healthy}
    stop_grace_period: 30s
    logging: *logging

  # It takes the machines' orders. Remove it before you connect a real gateway.
  plant:
    <<: *tubeflow
    command: [simulate, --config, /etc/tubeflow/line.toml]
    volumes:
      - ./line.toml:/etc/tubeflow/line.toml:ro
    depends_on:
      agent: {condition: service_healthy}
    healthcheck:
      disable: true
    logging: *logging

  prometheus:
    image: docker.io/prom/prometheus:v3.5.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - prometheus:/prometheus
      - ./prometheus:/etc/prometheus:ro
    logging: *logging

  grafana:
    image: docker.io/grafana/grafana:12.1.1
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /var/lib/grafana/dashboards/line.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
    depends_on: [prometheus]
    logging: *logging

volumes:
  grafana:
  journal:
  prometheus:
  rabbitmq:
