"""A scheduler that is a shell script, and so can be made to misbehave."""

from harness import eventually

# The queue is a file for each job. `VERB.before` and `VERB.after` are a test's own doings.
SCHEDULER = """#!/bin/sh
HERE=$(dirname "$0"); echo $1 >> "$HERE/calls"; mkdir -p "$HERE/queue"
[ -e "$HERE/$1.before" ] && . "$HERE/$1.before"
case $1 in
    submit) ls "$HERE/queue" | wc -l >> "$HERE/ahead"; touch "$HERE/queue/$2"
        setsid sh -c 'trap : TERM; echo $$ $1 > "$0"; "$2"; trap "" TERM; rm "$0"' \\
            "$HERE/queue/$2" $2 "$3" > scheduler.out 2>&1 &
        until [ -s "$HERE/queue/$2" ]; do sleep 0.01; done;;
    list) cat "$HERE"/queue/* 2> /dev/null;;
    cancel) kill -TERM -$2;;
esac
[ -e "$HERE/$1.after" ] && . "$HERE/$1.after"
exit 0
"""
QUEUE = """
[simulator.queue]
submit = ["./scheduler", "submit", "<<job_name>>", "<<job_script>>"]
list = ["./scheduler", "list"]
cancel = ["./scheduler", "cancel", "<<job_id>>"]
poll = "0.2s"
"""
QUICK = 'echo $2 >> "$HERE/ran"; echo f 1 > results.json'
SLOW = """echo $2 >> "$HERE/ran"; echo row >> history
    until [ -e "$HERE/go" ]; do sleep 0.05; done; echo f $(wc -l < history) > results.json"""


class Scheduler:
    def __init__(self, project):
        self.project = project
        (project.folder / "scheduler").write_text(SCHEDULER)
        (project.folder / "scheduler").chmod(0o755)

    def does(self, when, script):
        (self.project.folder / when).write_text(script)

    def does_once(self, when, script):
        self.does(when, f'rm "$HERE/{when}"; {script}')

    def count(self, verb):
        return self.project.lines("calls").count(verb)

    def jobs(self):
        return list(self.project.folder.glob("queue/*"))


def running(project, count=1):
    eventually(lambda: len(project.lines("ran")) >= count, 120)


def results(project, finish):
    (project.folder / "go").touch()
    return [(trial.outputs, trial.attempt) for trial in finish().trials()]
