# For a PC with an RTX GPU. UNBUILT: this file has never been built or run.
#
#   docker build -f docker/desktop.Dockerfile -t estanet .
#   docker run --rm --gpus all -v "$PWD":/data estanet estanet-doctor tea.estanet
#   docker run --gpus all --network host -v "$PWD":/data estanet estanet-serve station.yaml
#
# The host needs NVIDIA's driver, for CUDA 13, and its container toolkit. The image holds TensorRT
# for RTX, which is under NVIDIA's own licence: read that before you pass the image on.

FROM python:3.12-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends build-essential
COPY . /source
RUN python -m venv /opt/estanet && /opt/estanet/bin/pip install --no-cache-dir '/source[rtx,serve]'

FROM python:3.12-slim
COPY --from=build /opt/estanet /opt/estanet
# The cache is on the mounted folder, so that kernels and checks outlive a container.
ENV PATH=/opt/estanet/bin:$PATH \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility,video \
    XDG_CACHE_HOME=/data/.cache
WORKDIR /data
CMD ["estanet-doctor"]
