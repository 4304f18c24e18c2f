# One Redis that syncs every write to a persistent volume. Leave it out if you have your own.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: manyfront-redis
spec:
  serviceName: manyfront-redis
  replicas: 1
  selector:
    matchLabels: {app: manyfront-redis}
  template:
    metadata:
      labels: {app: manyfront-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7
          args:
            - redis-server
            - --appendonly
            - "yes"
            - --appendfsync
            - always
            # A full Redis refuses writes and loses nothing. Half of the container's limit leaves
            # room for the fork that rewrites its log.
            - --maxmemory
            - 2gb
            - --maxmemory-policy
            - noeviction
            - --requirepass
            - $(REDISCLI_AUTH)
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: manyfront, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            exec: {command: [redis-cli, -e, ping]}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: manyfront-redis
spec:
  selector: {app: manyfront-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
