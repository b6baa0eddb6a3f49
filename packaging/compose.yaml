# docker load -i portalset-image-amd64.tar
# docker compose run --rm portalset init -lan eth1 -tunnel wg0 youtube discord
# docker compose up -d
services:
  portalset:
    image: portalset:latest
    pull_policy: never
    restart: unless-stopped
    stop_grace_period: 15s
    # It must see the real clients, and to steer, the router's own devices.
    network_mode: host
    # The Corefile, what was learned, and the edits.
    volumes: [./data:/data]
    read_only: true
    tmpfs: [/tmp]
    security_opt: ["no-new-privileges:true"]
    cap_drop: [ALL]
    # NET_ADMIN is for steering and the kernel's sinks. Remove it if routers only pull lists.
    cap_add: [NET_BIND_SERVICE, NET_ADMIN]
