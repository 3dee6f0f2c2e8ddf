# Tieline on PostgreSQL. Put both secrets in a file `.env` beside this one, then run `docker compose up`:
#   printf 'POSTGRES_PASSWORD=%s\nTIELINE_FIRST_KEY=%s\n' "$(openssl rand -hex 24)" "$(openssl rand -hex 24)" > .env
services:
  tieline:
    build: .
    environment:
      TIELINE_DATABASE: postgresql://tieline@database/tieline
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      TIELINE_FIRST_KEY: ${TIELINE_FIRST_KEY:?set TIELINE_FIRST_KEY in .env, to 24 characters or more}
      TIELINE_WORKERS: 2
    ports:
      - 127.0.0.1:8000:8000 # for other machines, put a proxy with TLS in front
    depends_on:
      database:
        condition: service_healthy
    init: true
    restart: unless-stopped
    stop_grace_period: 30s

  database:
    image: postgres:17
    environment:
      POSTGRES_USER: tieline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tieline]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  database:
