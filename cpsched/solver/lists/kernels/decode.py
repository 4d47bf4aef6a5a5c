"""From a list to a schedule (the serial scheme), and from that to a list for the other direction."""

from cpsched.solver.jit.kernel import inlined, inner
from cpsched.solver.lists.kernels.layout import BUNDLE, SIGHT, STRIDE, Desk, Menu, Pool, Project, Shorts, u
from cpsched.solver.lists.kernels.vectors import book, fitting, lowest_bit
from cpsched.support.arrays import Ints

# Placing a job takes about as long as following this many links.
_JOB_WORK = 40
# A cycle that does not fit would creep to the end of the timeline. After so many moves, a tie is left broken.
_MOST_MOVES = 8


@inlined
def _runs(bits: int, length: int) -> int:
    """The bits at which `length` set ones begin, for a length from 1 to 16."""
    for _ in range(4):
        half = length >> 1
        bits &= bits >> half
        length -= half
    return bits


@inner
def _place(usage: Ints, guards: Ints, room: Ints, start: int, duration: int, last: int) -> int:
    """Book a job of any length at the first start from this one on where it fits."""
    clear = start  # The job fits into the steps from `start` to here.
    while clear < start + duration:
        if start >= last:
            return last
        bits = -1
        for word in range(len(guards)):
            bits &= fitting(room, word, clear, usage[word], guards[word])
        more = lowest_bit(~bits)
        if more == SIGHT or clear + more >= start + duration:
            clear += more
        else:
            head = min(duration, STRIDE)
            runs = _runs(bits & (-1 << more), head)
            start = clear + (lowest_bit(runs) if runs else max(SIGHT + 1 - head, more + 1))
            clear = start + (head if runs else 0)
    if start >= last:
        return last
    for done in range(0, duration, STRIDE):
        for word in range(len(guards)):
            book(room, word, start + done, usage[word], duration - done)
    return start


@inner
def _pull(project: Project, desk: Desk, order: Shorts, direction: int, position: int) -> int:
    """Delay the jobs that the one just placed is tied to. Return the position at which the list goes on.

    If one of them has been placed too early, it is taken out again, with all that were placed since.
    """
    jobs, links, starts, states = project.jobs[direction], project.links, desk.starts, desk.states
    job, back = order[position], position + 1
    for k in range(jobs[job]["ties"], jobs[job]["ties_end"]):
        other, floor = links[k]["job"], starts[job] + links[k]["gap"]
        state = states[other]
        state["floor"] = max(state["floor"], floor)
        if state["position"] < position and starts[other] < floor and state["moves"] < _MOST_MOVES:
            state["moves"] += 1
            back = min(back, state["position"])
    for undone in range(back, position + 1):
        job = order[undone]
        duration = jobs[job]["duration"] * (starts[job] < project.last_start)
        for done in range(0, duration, STRIDE):
            for word in range(len(project.guards)):
                book(desk.room, word, starts[job] + done, -project.usage[job, word], duration - done)
    return back


@inner
def decode(project: Project, menu: Menu, pool: Pool, desk: Desk, direction: int) -> float:
    """Start each job of the child's list as early as it fits. Returns the lateness, 0 if feasible.

    A job is late by as much as it passes its latest start, or one of its ties.
    """
    jobs, links, usage, guards = project.jobs[direction], project.links, project.usage, project.guards
    order, starts, room, last = pool.lists[-1, direction], desk.starts, desk.room, project.last_start
    for word in range(len(guards)):
        bought = 0
        for resource in range(len(menu.words)):
            if menu.words[resource] == word:
                bought += menu.amounts[resource, pool.levels[-1, resource]]
        for step in range(room.shape[1]):
            room[word, step] = project.capacity[direction, word, step] + bought
    for position in range(len(order)):
        state = desk.states[u(order[position])]
        state["floor"], state["moves"], state["position"] = jobs[u(order[position])]["earliest"], 0, position
    position, placed, steps = 0, 0, 0
    while position < len(order):
        job = order[u(position)]
        entry = jobs[u(job)]
        start, duration, k = desk.states[u(job)]["floor"], entry["duration"], entry["links"]
        while k < entry["links_end"]:
            for step in range(BUNDLE):
                link = links[u(k + step)]
                start = max(start, starts[u(link["job"])] + link["gap"])
            k += BUNDLE
        steps += duration - start
        if len(guards) == 1 and duration <= STRIDE:
            # The common case, without a call.
            while duration and start < last:
                runs = _runs(fitting(room, 0, start, usage[u(job), 0], guards[0]), duration)
                if runs:
                    start += lowest_bit(runs)
                    book(room, 0, start, usage[u(job), 0], duration)
                    break
                start += SIGHT + 1 - duration
        else:
            start = _place(usage[job], guards, room, start, duration, last)
        start = min(start, last)
        starts[u(job)] = start
        steps, placed = steps + start, placed + 1
        tied = entry["ties"] < entry["ties_end"]
        position = _pull(project, desk, order, direction, position) if tied else position + 1
    worst, total = 0, 0.0
    for j in range(len(order)):
        entry = jobs[j]
        late = max(starts[j] - entry["latest"], 0)
        for k in range(entry["ties"], entry["ties_end"]):
            late = max(late, starts[j] + links[k]["gap"] - starts[links[k]["job"]])
        worst = max(worst, late)
        total += late * entry["weight"]
    work = (
        (2 * placed - len(order)) * _JOB_WORK
        + len(links) // 2
        + len(guards) * (room.shape[1] + max(steps, 0) // 4)
    )
    desk.plan[0]["work"] += work
    # The mean tells apart the many lists whose latest job is equally late.
    return worst + total / len(order)


@inner
def turn(project: Project, pool: Pool, desk: Desk, direction: int) -> None:
    """Sort the jobs just decoded by their ends, last first, into the child's list for the other direction."""
    other = 1 - direction
    jobs, links, counts = project.jobs[other], project.links, desk.counts
    order, turned, times = pool.lists[-1, direction], pool.lists[-1, other], pool.times[-1, other]
    size, top = len(order), len(counts) - 1
    latest = 0
    for job in range(size):
        times[job] = top - desk.starts[job] - jobs[job]["duration"]
        latest = max(latest, desk.starts[job])
    if project.overlaps or latest == project.last_start:
        # Here a job can end before its predecessor, yet it has to keep its side of it in the list.
        for position in range(size):
            job = order[size - 1 - position]
            for k in range(jobs[job]["links"], jobs[job]["links_end"]):
                times[job] = max(times[job], times[links[k]["job"]] if links[k]["job"] < size else 0)
    for step in range(len(counts)):
        counts[step] = 0
    for job in range(size):
        counts[u(times[job])] += 1
    total = 0
    for step in range(len(counts)):
        total += counts[step]
        counts[step] = total
    # Ties come out in reverse, which keeps every job behind its predecessors.
    for position in range(size):
        job = order[position]
        time = u(times[u(job)])
        counts[time] -= 1
        turned[u(counts[time])] = job
