# See docs/server.md.
FROM python:3.11-slim AS build
RUN python -m venv /opt/gplvm-wphm
COPY requirements.txt /source/
RUN /opt/gplvm-wphm/bin/pip install --no-cache-dir -r /source/requirements.txt
COPY . /source
RUN /opt/gplvm-wphm/bin/pip install --no-cache-dir --no-deps /source

FROM python:3.11-slim
COPY --from=build /opt/gplvm-wphm /opt/gplvm-wphm
RUN useradd --uid 1000 --create-home gplvm-wphm \
    && install -d -o gplvm-wphm -g gplvm-wphm -m 700 /srv/gplvm-wphm
USER gplvm-wphm
ENV PATH=/opt/gplvm-wphm/bin:$PATH GPLVM_WPHM_WORKSPACE=/srv/gplvm-wphm PYTHONUNBUFFERED=1
VOLUME /srv/gplvm-wphm
EXPOSE 8050
ENTRYPOINT ["gplvm-wphm"]
CMD ["serve", "--host", "0.0.0.0"]
