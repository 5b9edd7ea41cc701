import sys

if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # `python -m` put the working folder there, and a case brings no code
    from hpfcli.cli.main import hpf

    hpf(prog_name="hpf")
