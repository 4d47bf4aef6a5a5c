"""Schemathesis makes requests from `/openapi.json`. None may get a 500, or a reply outside the schema."""

import os
import subprocess
import sys

from serving import SITE, TOKEN

EXAMPLES = os.environ.get("CPSCHED_TEST_SEEDS", "5")  # for each route
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_no_request_gets_a_fault_or_a_reply_outside_the_schema(server, tmp_path):
    assert server.plan(SITE).status_code == 200
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {TOKEN}", "--checks", CHECKS, "--seed", "1"]
    command += ["--phases", "examples,fuzzing", "--max-examples", EXAMPLES, "--suppress-health-check", "all"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert (
        f"Tested: {sum(map(len, server.client.get('/openapi.json').json()['paths'].values()))}" in run.stdout
    )
