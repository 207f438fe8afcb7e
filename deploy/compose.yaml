# Containers talk beyond loopback, so the passwords and the certificates are required.
# Only the UI is published, on the host's loopback.

x-econsurvey: &econsurvey
  image: econsurvey:local
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  ulimits:
    core: 0

x-survey: &survey ${ECONSURVEY_SURVEY:?the survey's folder}:/survey
x-tls: &tls ${ECONSURVEY_DASK_TLS:?a folder written by make-certificates}:/etc/econsurvey/tls:ro

x-prefect-client: &prefect-client
  PREFECT_API_URL: http://prefect-server:4200/api
  PREFECT_API_AUTH_STRING: ${PREFECT_API_AUTH_STRING:?USER:PASSWORD for Prefect}

x-dask: &dask
  ECONSURVEY_DASK_HOST: dask-scheduler
  ECONSURVEY_DASK_TLS: /etc/econsurvey/tls

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?a password of letters and digits}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 24

  prefect-server:
    <<: *econsurvey
    command: [prefect-server]
    depends_on:
      postgres: { condition: service_healthy }
    environment:
      ECONSURVEY_PREFECT_HOST: 0.0.0.0
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_API_AUTH_STRING:?USER:PASSWORD for Prefect}
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD:?a password of letters and digits}@postgres/prefect
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
    ports: ["127.0.0.1:4200:4200"]

  deployments:
    <<: *econsurvey
    command: [deployments]
    restart: "no"
    depends_on: [prefect-server]
    environment:
      <<: *prefect-client
      ECONSURVEY_SURVEY: /survey
      ECONSURVEY_NAME: ${ECONSURVEY_NAME:?the survey's name in the UI}
      ECONSURVEY_TIME_ZONE: ${ECONSURVEY_TIME_ZONE:-America/New_York}

  prefect-worker:
    <<: *econsurvey
    command: [prefect-worker]
    depends_on:
      deployments: { condition: service_completed_successfully }
    environment: *prefect-client
    volumes: [*survey, *tls]

  dask-scheduler:
    <<: *econsurvey
    command: [dask-scheduler]
    environment: *dask
    volumes: [*tls]

  dask-workers:
    <<: *econsurvey
    command: [dask-workers]
    depends_on: [dask-scheduler]
    environment:
      <<: *dask
      ECONSURVEY_DASK_WORKER_HOST: dask-workers
      ECONSURVEY_DASK_WORKERS: ${ECONSURVEY_DASK_WORKERS:-2}
    volumes: [*survey, *tls]

volumes:
  postgres:
