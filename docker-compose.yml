# docker compose up --detach --wait
# docker compose exec hopledger cat /var/lib/hopledger/api-key
services:
  hopledger:
    build: .
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
    depends_on:
      kafka: { condition: service_healthy }
      postgres: { condition: service_healthy }
    environment:
      DATABASE_URL: postgres://hopledger@postgres:5432/hopledger
      PGPASSWORD_FILE: /secrets/password
      KAFKA_BROKERS: kafka:19092
    ports:
      - 127.0.0.1:${HTTP_PORT:-3000}:3000
    volumes:
      - hopledger:/var/lib/hopledger
      - postgres-password:/secrets:ro
    healthcheck:
      # Compose restarts nothing for this, and `up --wait` should last until events are read.
      test:
        - CMD
        - node
        - -e
        - "fetch('http://127.0.0.1:3000/readyz').then((r) => process.exit(r.ok ? 0 : 1))"
      interval: 10s
      timeout: 10s
      start_period: 60s

  postgres:
    image: postgres:18
    restart: unless-stopped
    stop_grace_period: 60s
    shm_size: 256mb
    entrypoint:
      - sh
      - -ec
      - |
        [ -s "$$POSTGRES_PASSWORD_FILE" ] ||
          od -An -N18 -tx1 /dev/urandom | tr -d ' \n' >"$$POSTGRES_PASSWORD_FILE"
        exec docker-entrypoint.sh postgres -c shared_buffers=512MB -c max_wal_size=4GB -c jit=off
    environment:
      POSTGRES_USER: hopledger
      POSTGRES_PASSWORD_FILE: /secrets/password
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432
    volumes:
      - postgres:/var/lib/postgresql
      - postgres-password:/secrets
    healthcheck:
      # Over TCP, because the image's first-start server answers on its socket before it is ready.
      test: pg_isready --host=127.0.0.1 --username=hopledger
      interval: 5s
      start_period: 60s

  kafka:
    image: apache/kafka:4.3.1
    restart: unless-stopped
    stop_grace_period: 60s
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_LISTENERS: CONTAINERS://:19092,HOST://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: CONTAINERS://kafka:19092,HOST://127.0.0.1:${KAFKA_PORT:-9092}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTAINERS:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_NUM_PARTITIONS: 6
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    ports:
      - 127.0.0.1:${KAFKA_PORT:-9092}:9092
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: /opt/kafka/bin/kafka-cluster.sh cluster-id --bootstrap-server kafka:19092
      interval: 10s
      timeout: 20s
      start_period: 60s

volumes:
  hopledger:
  kafka:
  postgres:
  postgres-password:
