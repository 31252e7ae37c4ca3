"""cluster.yaml against Ray's schema, and its AWS part against moto. No instance is ever contacted."""

import subprocess

import boto3
import pytest
import yaml
from ray.autoscaler._private.aws.node_provider import AWSNodeProvider
from ray.autoscaler._private.util import prepare_config, validate_config, with_envs

from tests.designs import ROOT


@pytest.fixture
def config():
    return prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))


def test_the_file_is_valid_and_leaves_none_of_rays_unsafe_defaults(config):
    validate_config(config)
    commands = " ".join(" ".join(value) for key, value in config.items() if key.endswith("_commands"))
    assert "--dashboard-host=127.0.0.1" in commands
    assert [word for word in ("0.0.0.0", "ray-wheels", "boto3") if word in commands] == []
    assert commands.count("pip install") == commands.count("--constraint constraints.txt")
    assert config["auth_mode"] == "token"
    assert [source for source in config["file_mounts"].values() if not (ROOT / source).exists()] == []


def test_the_head_starts_the_first_autoscaler_though_ray_up_asks_for_the_second(config):
    [command] = with_envs(config["head_start_ray_commands"][-1:], {"RAY_enable_autoscaler_v2": "1"})
    shell = f"ray() {{ printenv RAY_enable_autoscaler_v2; }}; {command}"
    assert subprocess.run(["bash", "-c", shell], capture_output=True, text=True).stdout == "0\n"


def test_aws_launches_a_head_on_demand_and_spot_workers_and_terminates_them(aws, config, monkeypatch):
    # Ray waits half a minute for a new role to reach all of AWS.
    monkeypatch.setattr("ray.autoscaler._private.aws.config.time.sleep", lambda _: None)
    ec2 = boto3.Session().client("ec2")
    # Left to itself, Ray picks the VPC that has a public subnet in the last zone.
    zone = max(zone["ZoneName"] for zone in ec2.describe_availability_zones()["AvailabilityZones"])
    [rival] = ec2.describe_subnets(Filters=[{"Name": "availability-zone", "Values": [zone]}])["Subnets"]
    ec2.delete_subnet(SubnetId=rival["SubnetId"])
    other = ec2.create_vpc(CidrBlock="10.9.0.0/16")["Vpc"]["VpcId"]
    subnet = ec2.create_subnet(VpcId=other, CidrBlock="10.9.0.0/24", AvailabilityZone=zone)["Subnet"]
    ec2.modify_subnet_attribute(SubnetId=subnet["SubnetId"], MapPublicIpOnLaunch={"Value": True})
    # The user's part, as docs/clusters.md gives it.
    group = ec2.create_security_group(GroupName="ray-ssd", Description="ray-ssd")["GroupId"]
    ssh = {"IpProtocol": "tcp", "FromPort": 22, "ToPort": 22, "IpRanges": [{"CidrIp": "203.0.113.7/32"}]}
    inside = {"IpProtocol": "-1", "UserIdGroupPairs": [{"GroupId": group}]}
    ec2.authorize_security_group_ingress(GroupId=group, IpPermissions=[ssh, inside])
    image = ec2.describe_images()["Images"][0]["ImageId"]
    config = yaml.safe_load(yaml.safe_dump(config).replace("ami-FILL-IN", image).replace("sg-FILL-IN", group))
    groups_before = len(ec2.describe_security_groups()["SecurityGroups"])

    config = AWSNodeProvider.bootstrap_config(AWSNodeProvider.fillout_available_node_types_resources(config))
    provider, ids = AWSNodeProvider(config["provider"], config["cluster_name"]), {}
    for kind, node_type in config["available_node_types"].items():
        [ids[kind]] = provider.create_node(node_type["node_config"], {"ray-user-node-type": kind}, 1)

    def described(kind):
        return ec2.describe_instances(InstanceIds=[ids[kind]])["Reservations"][0]["Instances"][0]

    assert {kind: described(kind).get("InstanceLifecycle") for kind in ids} == {
        "head": None,
        "spot-worker": "spot",
    }
    assert {entry["GroupId"] for kind in ids for entry in described(kind)["SecurityGroups"]} == {group}
    assert {described(kind)["VpcId"] for kind in ids} == {rival["VpcId"]}
    assert len(ec2.describe_security_groups()["SecurityGroups"]) == groups_before
    rules = ec2.describe_security_groups(GroupIds=[group])["SecurityGroups"][0]["IpPermissions"]
    assert [source["CidrIp"] for rule in rules for source in rule["IpRanges"]] == ["203.0.113.7/32"]
    provider.terminate_nodes(list(ids.values()))
    assert {described(kind)["State"]["Name"] for kind in ids} == {"terminated"}
