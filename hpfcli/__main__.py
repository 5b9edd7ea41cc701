from hpfcli.cli.main import hpf

if __name__ == "__main__":
    hpf(prog_name="hpf")
