"""cluster.yaml against Ray's schema, and its AWS part against moto. No instance is ever contacted."""

import boto3
import pytest
import yaml
from ray.autoscaler._private.aws.node_provider import AWSNodeProvider
from ray.autoscaler._private.util import prepare_config, validate_config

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


def test_aws_launches_a_head_on_demand_and_spot_workers_and_terminates_them(aws, config, monkeypatch):
    # Ray waits half a minute for a new role to reach all of AWS.
    monkeypatch.setattr("ray.autoscaler._private.aws.config.time.sleep", lambda _: None)
    ec2 = boto3.Session().client("ec2")
    # The user's part, as docs/clusters.md gives it.
    name = config["provider"]["security_group"]["GroupName"]
    group = ec2.create_security_group(GroupName=name, Description=name)["GroupId"]
    ssh = {"IpProtocol": "tcp", "FromPort": 22, "ToPort": 22, "IpRanges": [{"CidrIp": "203.0.113.7/32"}]}
    inside = {"IpProtocol": "-1", "UserIdGroupPairs": [{"GroupId": group}]}
    ec2.authorize_security_group_ingress(GroupId=group, IpPermissions=[ssh, inside])
    image = ec2.describe_images()["Images"][0]["ImageId"]
    for node_type in config["available_node_types"].values():
        node_type["node_config"]["ImageId"] = image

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
    rules = ec2.describe_security_groups(GroupIds=[group])["SecurityGroups"][0]["IpPermissions"]
    assert [source["CidrIp"] for rule in rules for source in rule["IpRanges"]] == ["203.0.113.7/32"]
    provider.terminate_nodes(list(ids.values()))
    assert {described(kind)["State"]["Name"] for kind in ids} == {"terminated"}
