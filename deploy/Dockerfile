FROM python:3.11-slim-bookworm

WORKDIR /opt/econsurvey
COPY . .
RUN python -m venv .venv \
    && .venv/bin/pip install --no-cache-dir --constraint constraints.txt '.[postgres,s3]' \
    && useradd --uid 10001 --create-home --home-dir /var/lib/econsurvey econsurvey

USER econsurvey
WORKDIR /var/lib/econsurvey
ENV PATH=/opt/econsurvey/.venv/bin:$PATH PREFECT_HOME=/var/lib/econsurvey/prefect
ENTRYPOINT ["/opt/econsurvey/deploy/start"]
