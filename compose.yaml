# Needs SECRET and POSTGRES_PASSWORD in .env, which may hold any other setting too.
services:
  sessiond:
    build: .
    restart: unless-stopped
    env_file: .env
    environment:
      HOST: 0.0.0.0
      PORT: 8000
      SECRET: ${SECRET:?set SECRET in .env}
      DATABASE_URL: postgresql://sessiond@postgres/sessiond
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    ports:
      - 127.0.0.1:8000:8000
    stop_grace_period: 30s
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: sessiond
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the image keeps closed until its first set-up is done.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=sessiond]
      interval: 2s
      retries: 30

volumes:
  postgres:
