# The whole stack on simulated desks: `docker compose up --build`, then http://127.0.0.1:9490.
name: tailwatch

x-tailwatch: &tailwatch
  build:
    context: .
    dockerfile: deploy/Dockerfile
  # Docker counts the `kill -s HUP` of a reload as a stop, after which `unless-stopped` gives up.
  restart: always
  cap_drop: [ALL]
  # The folder rather than the file: an editor replaces a file, and a reload would read the old one.
  volumes:
    - ./examples:/etc/tailwatch:ro

services:
  kafka:
    image: apache/kafka:4.3.1
    restart: always
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      # Containers reach it at kafka:19092, and programs on this machine at 127.0.0.1:9092.
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports:
      - 127.0.0.1:9092:9092
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  # Its health check is the image's. Its state is in Kafka, so it needs no volume of its own.
  worker:
    <<: *tailwatch
    command: [serve, --config, /etc/tailwatch/demo.toml, --broker, "kafka:19092", --host, 0.0.0.0]
    deploy:
      replicas: 2
    # Docker picks a free port for each replica; `docker compose ps worker` shows them.
    ports:
      - "127.0.0.1::9480"
    depends_on:
      kafka:
        condition: service_healthy

  feed:
    <<: *tailwatch
    command: [send, --demo, --config, /etc/tailwatch/demo.toml, --broker, "kafka:19092"]
    # It serves no HTTP. If it stops sending, TailwatchFeedSilent fires.
    healthcheck:
      disable: true
    depends_on:
      worker:
        condition: service_healthy

  console:
    <<: *tailwatch
    command: [console, --config, /etc/tailwatch/demo.toml, --broker, "kafka:19092", --host, 0.0.0.0]
    environment:
      TAILWATCH_STORE: postgresql://tailwatch:${POSTGRES_PASSWORD:-tailwatch}@postgres:5432/tailwatch
      # Who may handle breaches, as name=secret,name=secret: from your shell, or else nobody.
      TAILWATCH_TOKENS:
    ports:
      - 127.0.0.1:9490:9490
    # The image's check asks a worker's port.
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:9490/healthz')
      interval: 10s
      start_period: 60s
    depends_on:
      kafka:
        condition: service_healthy
      postgres:
        condition: service_healthy

  # It publishes no port. The password is set when the volume is first made.
  postgres:
    image: postgres:17.6
    restart: always
    environment:
      POSTGRES_USER: tailwatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-tailwatch}
      POSTGRES_DB: tailwatch
    volumes:
      - postgres:/var/lib/postgresql/data
    # Over TCP, since the server that sets up a new volume answers on its socket only.
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tailwatch]
      interval: 10s
      start_period: 30s

  prometheus:
    image: prom/prometheus:v3.14.0
    restart: always
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.external-url=http://127.0.0.1:9090
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      start_period: 30s

  alertmanager:
    image: prom/alertmanager:v0.34.0
    restart: always
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    ports:
      - 127.0.0.1:9093:9093
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]
      interval: 10s
      start_period: 30s

  grafana:
    image: grafana/grafana:13.2.3
    restart: always
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/tailwatch-firm.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 60s
    depends_on:
      prometheus:
        condition: service_healthy

volumes:
  kafka:
  postgres:
  prometheus:
  alertmanager:
  grafana:
