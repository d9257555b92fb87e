# One run on a cluster of its own, which the operator removes afterwards. Set the image, the URLs
# and -k. If the run is lost, delete the job and apply it again: it resumes from the checkpoint.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: plmm-unmix
spec:
  job:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      containers:
        - name: unmix
          image: registry.example.org/plmm-dask:0.1.0
          args:
            - plmm
            - unmix
            - s3://your-bucket/scene.zarr
            - s3://your-bucket/result.zarr
            - -k
            - "3"
            - --checkpoint
            - s3://your-bucket/checkpoint.zarr
            - --scheduler
            - $(DASK_SCHEDULER_ADDRESS)
          env:
            # The scheduler's pod may still be waiting for a node.
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 600s}
          envFrom:
            - secretRef:
                name: plmm-storage
                optional: true
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
  cluster:
    spec:
      scheduler:
        spec:
          automountServiceAccountToken: false
          containers:
            - name: scheduler
              image: registry.example.org/plmm-dask:0.1.0
              args: [dask, scheduler]
              ports:
                - {name: tcp-comm, containerPort: 8786}
                - {name: http-dashboard, containerPort: 8787}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
                periodSeconds: 5
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {memory: 4Gi}
        service:
          # Never LoadBalancer or NodePort: whoever reaches a scheduler can run any code on it.
          type: ClusterIP
          selector:
            dask.org/cluster-name: plmm-unmix
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
      worker:
        replicas: 4
        spec:
          automountServiceAccountToken: false
          containers:
            - name: worker
              image: registry.example.org/plmm-dask:0.1.0
              # The operator sets DASK_WORKER_NAME and DASK_SCHEDULER_ADDRESS.
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "4", --memory-limit, 7GiB]
              envFrom:
                - secretRef:
                    name: plmm-storage
                    optional: true
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {memory: 8Gi}
