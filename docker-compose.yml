x-database: &database
  EARMARK_DATABASE_URL: postgresql://earmark@postgres/earmark
  # Apart from the URL, where some characters would need escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}

# A Dask port runs any code that is sent to it, so these publish none.
x-dask: &dask
  build: .
  profiles: [cluster]
  healthcheck:
    disable: true
  init: true
  restart: unless-stopped

services:
  earmark:
    build: .
    environment:
      <<: *database
      EARMARK_API_KEYS: ${EARMARK_API_KEYS:?Set EARMARK_API_KEYS}
      EARMARK_READ_API_KEYS: ${EARMARK_READ_API_KEYS:-}
      EARMARK_CLUSTER: ${EARMARK_CLUSTER:-}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - index:/data
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    stop_grace_period: 2m

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: earmark
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "earmark"]
      interval: 5s
      retries: 20
    restart: unless-stopped

  scheduler:
    <<: *dask
    command: dask scheduler --host scheduler --no-dashboard --dashboard-address 127.0.0.1:8787
    environment:
      DASK_DISTRIBUTED__SCHEDULER__REUSE_BROADCAST_COMM: "True"

  # Each keeps its shards in the image's own volume for /data.
  worker:
    <<: *dask
    command: dask worker tcp://scheduler:8786 --memory-limit 0 --no-dashboard
    environment: *database
    depends_on:
      postgres:
        condition: service_healthy
      scheduler:
        condition: service_started
    deploy:
      replicas: 2

volumes:
  index:
  database:
