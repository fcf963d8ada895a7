# Needs POSTGRES_PASSWORD and LUNDBERG_API_KEYS, in the environment or in .env. See docs/deployment.md.
#   docker compose up --build --scale worker=4

# Settings for both the API and the workers go here.
x-settings: &settings
  LUNDBERG_DATABASE_URL: postgresql://lundberg@database:5432/lundberg
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}

x-lundberg: &lundberg
  build: .
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    database:
      condition: service_healthy
  volumes:
    - kernels:/var/cache/lundberg

services:
  api:
    <<: *lundberg
    command: ["lundberg", "serve", "--workers", "0"]
    environment:
      <<: *settings
      LUNDBERG_API_KEYS: ${LUNDBERG_API_KEYS:?give one or more API keys, separated by commas}
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *lundberg
    command: ["lundberg", "worker"]
    environment:
      <<: *settings
    healthcheck:
      disable: true # a worker has no port; /ready on the API counts the living ones

  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: lundberg
      POSTGRES_DB: lundberg
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "lundberg"]
      interval: 2s
      timeout: 5s
      retries: 30

volumes:
  database:
  kernels:
