# For a Jetson Orin with JetPack 6.1 or 6.2. UNBUILT: this file has never been built or run.
#
# Build it on the Jetson. BASE is the full name of the image nvidia/l4t-jetpack:r36.4.0, as NVIDIA's
# NGC catalogue gives it. That image has CUDA, TensorRT 10.3 and Python 3.10.
#
#   docker build -f docker/jetpack6.Dockerfile --build-arg BASE=... -t estanet .
#   docker run --rm --runtime nvidia -v "$PWD":/data estanet estanet-doctor tea.estanet
#   docker run --runtime nvidia --network host -v "$PWD":/data estanet estanet-serve station.yaml

ARG BASE
FROM ${BASE}
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        build-essential python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*
# The cache is on the mounted folder, so that timings and checks outlive a container.
ENV PATH=/opt/estanet/bin:/usr/local/cuda/bin:$PATH \
    XDG_CACHE_HOME=/data/.cache
COPY . /source
# TensorRT is a system package. No driver is mounted during a build, so pycuda links to the stub.
RUN python3 -m venv --system-site-packages /opt/estanet \
    && pip install --no-cache-dir --upgrade pip \
    && LIBRARY_PATH=/usr/local/cuda/lib64/stubs \
        pip install --no-cache-dir '/source[tensorrt,serve]'
WORKDIR /data
CMD ["estanet-doctor"]
