# Settings come from .env or the shell. An empty one counts as unset.
x-shared-settings: &shared-settings
  EARMARK_DATABASE_URL: ${EARMARK_DATABASE_URL:-postgresql://earmark@postgres/earmark}
  EARMARK_DATABASE_CONNECTIONS: ${EARMARK_DATABASE_CONNECTIONS:-}
  EARMARK_DATABASE_TIMEOUT_SECONDS: ${EARMARK_DATABASE_TIMEOUT_SECONDS:-}
  EARMARK_CORES: ${EARMARK_CORES:-}
  EARMARK_MAX_CHANNELS: ${EARMARK_MAX_CHANNELS:-}
  EARMARK_MAX_SAMPLE_RATE: ${EARMARK_MAX_SAMPLE_RATE:-}
  EARMARK_DECODER_TIMEOUT_SECONDS: ${EARMARK_DECODER_TIMEOUT_SECONDS:-}
  EARMARK_ALLOWED_NETWORKS: ${EARMARK_ALLOWED_NETWORKS:-}
  EARMARK_AUDIO_STORE: ${EARMARK_AUDIO_STORE:-}
  # For an audio store on S3. Those that you have not set stay unset.
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:
  AWS_REGION:
  AWS_ENDPOINT_URL:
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
      <<: *shared-settings
      EARMARK_PRESET: ${EARMARK_PRESET:-}
      EARMARK_ROOT_PATH: ${EARMARK_ROOT_PATH:-}
      EARMARK_CLUSTER: ${EARMARK_CLUSTER:-}
      EARMARK_CLUSTER_SHARDS: ${EARMARK_CLUSTER_SHARDS:-}
      EARMARK_CLUSTER_COPIES: ${EARMARK_CLUSTER_COPIES:-}
      EARMARK_CLUSTER_WAIT_SECONDS: ${EARMARK_CLUSTER_WAIT_SECONDS:-}
      EARMARK_API_KEYS: ${EARMARK_API_KEYS:?Set EARMARK_API_KEYS}
      EARMARK_READ_API_KEYS: ${EARMARK_READ_API_KEYS:-}
      EARMARK_ALLOW_OPEN_ACCESS: ${EARMARK_ALLOW_OPEN_ACCESS:-}
      EARMARK_ALLOWED_HOSTS: ${EARMARK_ALLOWED_HOSTS:-}
      EARMARK_CORS_ORIGINS: ${EARMARK_CORS_ORIGINS:-}
      EARMARK_MAX_UPLOAD_MB: ${EARMARK_MAX_UPLOAD_MB:-}
      EARMARK_MAX_SONG_HOURS: ${EARMARK_MAX_SONG_HOURS:-}
      EARMARK_MAX_SCAN_HOURS: ${EARMARK_MAX_SCAN_HOURS:-}
      EARMARK_MAX_METADATA_KB: ${EARMARK_MAX_METADATA_KB:-}
      EARMARK_MAX_METADATA_DEPTH: ${EARMARK_MAX_METADATA_DEPTH:-}
      EARMARK_MAX_STREAMS: ${EARMARK_MAX_STREAMS:-}
      EARMARK_MAX_KEEP_DAYS: ${EARMARK_MAX_KEEP_DAYS:-}
      EARMARK_MAX_SOCKETS: ${EARMARK_MAX_SOCKETS:-}
      EARMARK_MAX_QUEUED: ${EARMARK_MAX_QUEUED:-}
      FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - index:/data
      - audio:/data/audio
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped
    # Running requests get 15 minutes to finish, and the index is written after that.
    stop_grace_period: 16m

  monitor:
    build: .
    command: earmark monitor
    environment:
      <<: *shared-settings
      EARMARK_PRESET: ${EARMARK_PRESET:-}
      EARMARK_CLUSTER: ${EARMARK_CLUSTER:-}
      EARMARK_CLUSTER_SHARDS: ${EARMARK_CLUSTER_SHARDS:-}
      EARMARK_CLUSTER_COPIES: ${EARMARK_CLUSTER_COPIES:-}
      EARMARK_CLUSTER_WAIT_SECONDS: ${EARMARK_CLUSTER_WAIT_SECONDS:-}
    volumes:
      - index:/data
      - audio:/data/audio
    depends_on:
      postgres:
        condition: service_healthy
      # Docker fills a new volume as it creates a container, and fails if two do so at once.
      earmark:
        condition: service_started
    healthcheck:
      disable: true
    init: true
    restart: unless-stopped
    stop_grace_period: 30s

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
    environment: *shared-settings
    depends_on:
      postgres:
        condition: service_healthy
      scheduler:
        condition: service_started
    deploy:
      replicas: 2

volumes:
  index:
  audio:
  database:
