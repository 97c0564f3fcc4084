# One line's agent. Copy this file for each line, and replace casing-1 throughout. See docs/deploy.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: tubeflow-casing-1
data:
  line.toml: |
    [line]
    id = "casing-1"

    [broker]
    url = "amqp://casing-1@rabbitmq:5672/%2F"
    password_file = "/run/secrets/broker/password"
---
apiVersion: v1
kind: Service
metadata:
  name: tubeflow-casing-1
spec:
  # The status page and the metrics are needed most while the agent is not ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: tubeflow, app.kubernetes.io/instance: casing-1}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
# A StatefulSet never starts a new pod before the old one has gone, and it gives the new one the same journal.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tubeflow-casing-1
spec:
  replicas: 1
  serviceName: tubeflow-casing-1
  # A pod that is not ready, as with a wrong broker address, can then still be replaced by a corrected one.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: tubeflow, app.kubernetes.io/instance: casing-1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tubeflow, app.kubernetes.io/instance: casing-1}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: agent
          # Build it from the Dockerfile, push it to your own registry, and name it here.
          image: registry.example/tubeflow:0.2.0
          args: [run, --config, /etc/tubeflow/line.toml]
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          # A restart doesn't bring a broker back, so only a stuck agent fails this one.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: journal, mountPath: /var/lib/tubeflow}
            - {name: config, mountPath: /etc/tubeflow, readOnly: true}
            - {name: broker, mountPath: /run/secrets/broker, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: tubeflow-casing-1}}
        - {name: broker, secret: {secretName: tubeflow-casing-1}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    # It must be block storage or a local disk. SQLite is not safe on a network file system.
    - metadata:
        name: journal
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
