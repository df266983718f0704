"""The command on a terminal: the shell's editing, history and Ctrl-C, and progress bars."""

import os
import time

import pexpect

UP = "\x1b[A"


def start(folder, *arguments):
    environment = {"HOME": str(folder), "TERM": "xterm"}
    return pexpect.spawn(
        os.environ["TIMEPACK"], list(arguments), cwd=folder, env=environment, timeout=120
    )


def test_the_shell_outlives_errors_and_cancelled_queries_and_remembers(tmp_path):
    shell = start(tmp_path, "sql", "--format", "csv")
    shell.expect("timepack> ")
    shell.sendline("SELECT nonsense;")
    shell.expect("error: .*timepack> ")
    shell.sendline("SELECT 100 + 23; SELECT sum(value % 7) FROM range(1000000000000);")
    shell.expect("123")
    time.sleep(0.2)
    shell.sendintr()
    shell.expect("cancelled.*timepack> ")
    shell.sendline("SELECT 4000")
    shell.expect(r"\.\.\. ")
    shell.sendline("+ 242;")
    shell.expect("4242.*timepack> ")
    shell.sendeof()
    shell.expect(pexpect.EOF)

    shell = start(tmp_path, "sql", "--format", "csv")
    shell.expect("timepack> ")
    shell.sendline(UP)
    shell.expect("4242.*timepack> ")
    shell.sendline("quit")
    shell.expect(pexpect.EOF)


def test_progress_shows_a_rate_and_the_time_left(tmp_path):
    (tmp_path / "in.csv").write_text("n\n" + "1\n" * 100_000)
    pack = start(tmp_path, "pack", "in.csv", "-o", "x.timepack")
    pack.expect(r"scanning.*B/s.* left")
    pack.expect("100,000 rows, ")
    pack.expect(pexpect.EOF)
