"""Where the commands that make an instance put it."""

from cpsched.cli.common import console, plain, write_stdout
from cpsched.formats import dump_instance, save_instance
from cpsched.instance import Instance


def write_instance(instance: Instance, path: str) -> None:
    if path == "-":
        write_stdout(dump_instance(instance))
        return
    save_instance(instance, path)
    stores = f"stores: {len(instance.stores):,}, " if instance.stores else ""
    message = f"Wrote {path} (jobs: {len(instance.jobs):,}, {stores}horizon: {instance.horizon:,})"
    console(stderr=True).print(plain(message), soft_wrap=True)
