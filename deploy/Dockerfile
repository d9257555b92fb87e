# One image for the scheduler, the workers and the command. From the root of the checkout:
#   docker build -f deploy/Dockerfile -t plmm-dask .
FROM python:3.11-slim-bookworm

# The wheels of rasterio use the system's expat.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY plmm_dask /src/plmm_dask
RUN pip install --no-cache-dir "/src[all]"

# The image carries the kernels, compiled for the kind of processor that builds it. On another kind
# they are compiled again. To serve any recent x86 one, at some cost in speed, add here:
#   ENV NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=""
ENV NUMBA_CACHE_DIR=/opt/kernels
RUN plmm compile

# Caches go to /tmp, so that the image runs under any user id and on a read-only file system.
ENV HOME=/tmp PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /tmp
CMD ["plmm", "--help"]
