# tfsep export MODEL --format serving -o export/models/tfsep
# docker build -t tfsep-serving export

# For NVIDIA GPUs: --build-arg TAG=2.21.0-gpu
ARG TAG=2.21.0
FROM tensorflow/serving:${TAG}

COPY models.config batching.config /config/
COPY models /models

EXPOSE 8500 8501
# The REST deadline is raised from 30 s, since a piece may wait behind a queue of others.
ENTRYPOINT ["tensorflow_model_server", \
    "--port=8500", \
    "--rest_api_port=8501", \
    "--rest_api_timeout_in_ms=300000", \
    "--model_config_file=/config/models.config", \
    "--enable_batching=true", \
    "--batching_parameters_file=/config/batching.config"]
