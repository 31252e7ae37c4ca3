# A Ray cluster on AWS for ray-ssd studies. docs/clusters.md goes through it from `ray up` to `ray down`.
# Run `ray up cluster.yaml` from this folder, after you have
#   1. filled in both ImageId lines and both SecurityGroupIds lines, and
#   2. raised your spot quota: AWS's default of 5 vCPUs starts no worker, and the head then works alone.

cluster_name: ray-ssd
max_workers: 8                # the cap on cost: 8 machines of 32 vCPUs
upscaling_speed: 10
idle_timeout_minutes: 5
auth_mode: token              # `ray up` gives every node this machine's ~/.ray/auth_token

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false  # `ray down` terminates instances; stopped ones would still bill for their disks

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:                       # on demand, because the driver lives here
    resources: {CPU: 2}       # of 4: the others are for the driver and for Ray
    node_config:
      InstanceType: m6i.xlarge
      ImageId: ami-FILL-IN    # Ubuntu 24.04 for x86-64, in the region above
      # By ID, which also fixes the VPC. Ray would seek a name in a VPC of its choice, or make an open group.
      SecurityGroupIds: [sg-FILL-IN]
      MetadataOptions: {HttpTokens: required}
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 100, VolumeType: gp3, Encrypted: true, DeleteOnTermination: true}
  spot-worker:                # needs no AWS role: only the driver stores results
    min_workers: 0
    max_workers: 8
    resources: {CPU: 32}
    node_config:
      InstanceType: c6i.8xlarge
      ImageId: ami-FILL-IN    # the head's, because Python must match to the patch version
      SecurityGroupIds: [sg-FILL-IN]
      InstanceMarketOptions: {MarketType: spot}
      MetadataOptions: {HttpTokens: required}
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 40, VolumeType: gp3, Encrypted: true, DeleteOnTermination: true}

# Named one by one, because Ray hashes all that a mount holds, excluded or not: .venv and results too.
file_mounts:
  ~/ray-ssd/ray_ssd: ray_ssd
  ~/ray-ssd/experiments: experiments
  ~/ray-ssd/pyproject.toml: pyproject.toml
  ~/ray-ssd/constraints.txt: constraints.txt
  ~/ray-ssd/README.md: README.md
  ~/ray-ssd/LICENSE: LICENSE
rsync_exclude: ["**/__pycache__"]

setup_commands:
  - if command -v cloud-init; then cloud-init status --wait || true; fi
  - >-
    python3 -c "import ensurepip" ||
    (sudo apt-get update && sudo apt-get -o DPkg::Lock::Timeout=600 install --yes python3-venv)
  - test -x ~/venv/bin/pip || python3 -m venv ~/venv
  - grep -q venv/bin ~/.bashrc || echo 'export PATH="$HOME/venv/bin:$PATH"' >> ~/.bashrc
  # Add what a custom model imports to this line.
  - >-
    cd ~/ray-ssd && rm -rf build &&
    ~/venv/bin/pip install --quiet --constraint constraints.txt ".[cluster,mcmc]"
# Empty, or Ray would add an unpinned boto3.
head_setup_commands: []
worker_setup_commands: []

# Without RAY_USAGE_STATS_REPORT_URL, Ray sends one usage report even when statistics are disabled.
# The first autoscaler is chosen here, over `ray up`'s default. The second runs setup_commands twice on each
# worker, and at max_workers it reports that no node type can run the waiting tasks.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; RAY_USAGE_STATS_REPORT_URL=disabled RAY_enable_autoscaler_v2=0
    ray start --head --port=6379 --object-manager-port=8076 --node-ip-address=$(hostname -I | cut -d" " -f1)
    --autoscaling-config=~/ray_bootstrap_config.yaml --dashboard-host=127.0.0.1 --disable-usage-stats
worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536;
    ray start --address=$RAY_HEAD_IP:6379 --object-manager-port=8076
    --node-ip-address=$(hostname -I | cut -d" " -f1) --disable-usage-stats
