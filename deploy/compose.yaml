# A scheduler and two workers on one machine. From the root of the checkout:
#   export PLMM_DATA=/folder/with/scenes PLMM_USER="$(id -u):$(id -g)"
#   docker compose -f deploy/compose.yaml up --build --detach
#   docker compose -f deploy/compose.yaml run --rm unmix scene.zarr result.zarr -k 3
name: plmm

x-common: &common
  image: plmm-dask
  pull_policy: never
  init: true
  user: ${PLMM_USER:-1000:1000}
  working_dir: /data
  # Every container sees the data at the same path.
  volumes:
    - type: bind
      source: ${PLMM_DATA:?set PLMM_DATA to the folder that holds your scenes}
      target: /data
  # Passed on from your shell, where they are set.
  environment:
    - AWS_ACCESS_KEY_ID
    - AWS_SECRET_ACCESS_KEY
    - AWS_SESSION_TOKEN
    - AWS_DEFAULT_REGION
    - AWS_ENDPOINT_URL

services:
  scheduler:
    <<: *common
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    pull_policy: build
    hostname: scheduler
    command: [dask, scheduler, --host, scheduler, --port, "8786", --dashboard-address, "scheduler:8787"]
    # Whoever reaches port 8786 can run any code on the cluster. Do not publish it.
    ports:
      - "127.0.0.1:8787:8787"
    healthcheck:
      test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('scheduler:8787'); c.request('GET', '/health'); assert c.getresponse().status == 200"]
      interval: 5s
      retries: 12

  worker:
    <<: *common
    command:
      - dask
      - worker
      - tcp://scheduler:8786
      - --nthreads=${PLMM_THREADS:-2}
      - --memory-limit=${PLMM_MEMORY:-4GiB}
      - --no-dashboard
      - --dashboard-address=127.0.0.1:0
    deploy:
      replicas: 2
    restart: on-failure
    depends_on:
      scheduler:
        condition: service_healthy

  unmix:
    <<: *common
    profiles: [command]
    entrypoint: [plmm, unmix, --scheduler, "tcp://scheduler:8786"]
    command: [--help]
    depends_on:
      - worker
