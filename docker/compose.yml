# A whole system on one machine. From the top of a clone:
#   docker compose --file docker/compose.yml up --build
name: freshet

x-freshet: &freshet
  build: { context: .., dockerfile: docker/Dockerfile }
  init: true
  restart: unless-stopped
  depends_on:
    topics: { condition: service_completed_successfully }

x-job: &job
  <<: *freshet
  environment:
    FRESHET_TOKEN: ${FRESHET_TOKEN:-}
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then((r) => process.exit(+!r.ok))"]
    interval: 10s

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_LOG_RETENTION_HOURS: 6
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ['kafka:/var/lib/kafka/data']
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server localhost:9092 --list
      interval: 10s
      retries: 12

  topics:
    <<: *freshet
    restart: on-failure
    depends_on:
      kafka: { condition: service_healthy }
    entrypoint: node
    command: /opt/freshet/dist/examples/clicks-traffic.js kafka:9092 --topics-only

  producer:
    <<: *freshet
    entrypoint: node
    command: /opt/freshet/dist/examples/clicks-traffic.js kafka:9092

  trainer:
    <<: *job
    command: >-
      learn kafka://kafka:9092/ad-views --label clicked --store /data/store
      --labels kafka://kafka:9092/ad-clicks --id view --label-window 5s --default-label false
      --model-topic kafka://kafka:9092/ad-models --metrics-port 9464 --host 0.0.0.0
    volumes: ['trainer:/data']
    ports: ['127.0.0.1:9464:9464']

  scorer:
    <<: *job
    command: >-
      score kafka://kafka:9092/ad-views --group ad-scorers --out kafka://kafka:9092/ad-scores
      --model-topic kafka://kafka:9092/ad-models --store /data/store
      --metrics-port 9464 --host 0.0.0.0
    deploy: { replicas: 2 }

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../grafana/alerts.yml:/etc/grafana/alerts.yml:ro
    ports: ['127.0.0.1:9090:9090']

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/freshet.json
    volumes:
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
    ports: ['127.0.0.1:3000:3000']
    depends_on: [prometheus]

volumes:
  kafka:
  trainer:
