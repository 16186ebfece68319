# /etc/estanet/line1.yaml: one of several stations. Give each its own name and camera names.
name: line1
bundle: /opt/estanet/packing.estanet
database: /var/lib/estanet/line1/runs.sqlite
listen: 0.0.0.0:8750
hosts: [line1.plant.example]
token: "${ESTANET_TOKEN}"
cameras:
  line1-bench1:
    source: "rtsp://viewer:${CAMERA_PASSWORD}@camera11.plant.example/sub"
    region: [0.2, 0.1, 0.6, 0.8]
  line1-bench2:
    source: "rtsp://viewer:${CAMERA_PASSWORD}@camera12.plant.example/sub"
mqtt:
  url: "mqtts://broker.plant.example"
  username: line1
  password: "${MQTT_PASSWORD}"
  ca: plant-ca.pem
