"""The `openstack` command, without the seconds that its imports take: the tests run it about a thousand times.

With --serve it imports the real command and waits. Otherwise it hands its arguments and its streams to that server,
which runs them in a fork. Both must have one working folder.
"""
import json
import os
import socket
import sys

SOCKET = "openstack.socket"
STREAMS = [0, 1, 2]


def ask():
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.connect(SOCKET)
        socket.send_fds(server, [json.dumps(sys.argv[1:]).encode()], STREAMS)
        sys.exit(int(server.recv(16)))


def answer(client, main):
    arguments, streams, *_ = socket.recv_fds(client, 65536, len(STREAMS))
    for theirs, ours in zip(streams, STREAMS):
        os.dup2(theirs, ours)
    try:
        code = main(json.loads(arguments))
    except SystemExit as stop:
        code = stop.code
    sys.stdout.flush()
    client.send(str(code or 0).encode())


def serve():
    import gc
    import logging
    import signal

    from openstackclient import shell

    # Most is imported only when a command is looked up.
    shell.main(["help", "share", "list"])
    sys.stdout.flush()
    logging.getLogger().handlers.clear()
    # A fork's collector would otherwise copy every page.
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    listener.bind(SOCKET)
    listener.listen()
    while True:
        with listener.accept()[0] as client:
            if os.fork() == 0:
                try:
                    answer(client, shell.main)
                finally:
                    os._exit(0)


serve() if sys.argv[1:] == ["--serve"] else ask()
