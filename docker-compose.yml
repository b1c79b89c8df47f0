services:
  earmark:
    build: .
    environment:
      EARMARK_DATABASE_URL: postgresql://earmark@postgres/earmark
      EARMARK_API_KEYS: ${EARMARK_API_KEYS:?Set EARMARK_API_KEYS}
      EARMARK_READ_API_KEYS: ${EARMARK_READ_API_KEYS:-}
      # Apart from the URL, where some characters would need escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD}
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

volumes:
  index:
  database:
