# Servers hold only a cache, so any of them can answer any call.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: manyfront
spec:
  replicas: 2
  selector:
    matchLabels: {app: manyfront}
  template:
    metadata:
      labels: {app: manyfront}
    spec:
      # Service links would add variables named MANYFRONT_*, which is where the settings live.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: manyfront}
      containers:
        - name: server
          image: manyfront  # Build deploy/Dockerfile, push it, and put its full name here.
          env:
            - {name: MANYFRONT_REDIS, value: "redis://manyfront-redis:6379"}
            - name: MANYFRONT_REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: manyfront, key: redis-password}
            - {name: MANYFRONT_TLS_CERT, value: /run/manyfront/tls.crt}
            - {name: MANYFRONT_TLS_KEY, value: /run/manyfront/tls.key}
            - {name: MANYFRONT_TOKENS_FILE, value: /run/manyfront/tokens}
          ports:
            - {name: grpc, containerPort: 7821}
            - {name: https, containerPort: 7822}
          startupProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: https, scheme: HTTPS}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            preStop:
              # Go on answering until the Service has stopped sending new connections here.
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /run/manyfront, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: secrets
          secret: {secretName: manyfront, defaultMode: 288}  # 0440
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: manyfront
spec:
  selector: {app: manyfront}
  ports:
    - {name: grpc, port: 7821, targetPort: grpc}
    - {name: https, port: 7822, targetPort: https}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: manyfront
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: manyfront}
