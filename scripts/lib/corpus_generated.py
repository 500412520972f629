"""Seeded programs that are made of independent pieces of work, each of a different kind."""

import random
from pathlib import Path
from typing import NamedTuple

from corpus_trial import Trial
from harness import Workspace, run

# Each is the body of a loop over `i`. `a` is the piece's own array of N words, whose lines form a ring.
# `x` and `y` last from one call to the next.
BODIES = {
    "chase": "x = a[x];",
    "gather": "y += a[(i + x) * 2654435761 % N];",
    "stream": "y += a[(i + x) * 8 % N];",
    "scatter": "a[(i + x) * 2654435761 % N | 1] = i;",
    "prefetch": "__builtin_prefetch((const void *)&a[(i + x + 16) * 2654435761 % N]); y += a[(i + x) * 2654435761 % N];",
    "compute": 'y = y * 3 + i; __asm__ volatile("" : "+r"(y));',
    "sparse": 'for (int k = 0; k < 20; k++) __asm__ volatile("" : "+r"(y)); y += a[i % 64];',
    "branch": "y = y * 6364136223846793005 + 1; if (y >> 63) a[1] = i; else (void)a[3];",
}

PIECE = """
static volatile uint64_t *array_{number}, x_{number}, y_{number};
static __attribute__((noinline)) void piece_{number}(uint64_t steps) {{
    enum {{ N = {words} }};
    volatile uint64_t *a = array_{number};
    uint64_t x = x_{number}, y = y_{number};
    for (uint64_t i = 0; i < steps; i++) {{ {body} }}
    x_{number} = x + {moves} * steps, y_{number} = y;
}}
"""

PROGRAM = """
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
{pieces}
static const struct piece {{
    void (*run)(uint64_t);
    volatile uint64_t **array;
    uint64_t words, steps;
}} pieces[] = {{{table}}};

__attribute__((noinline)) void begin_here(void) {{ __asm__ volatile(""); }}

static void *run_whole(void *piece) {{
    ((struct piece *)piece)->run(((struct piece *)piece)->steps);
    return NULL;
}}

/* Arguments: the pieces' digits, and then "threads" or the number of turns that they take. */
int main(int count, char **words) {{
    pthread_t threads[10];
    for (char *digit = words[1]; *digit; digit++) {{
        const struct piece *piece = &pieces[*digit - '0'];
        uint64_t *array = calloc(piece->words, 8), lines = piece->words / 8;
        for (uint64_t line = 0; line < lines && piece->words <= {most_touched_words}; line++)
            array[8 * line] = (line * 1664525 + 1013904223) % lines * 8;
        *piece->array = array;
    }}
    begin_here();
    for (int turns = atoi(words[2]), turn = 0; turn < turns; turn++)
        for (char *digit = words[1]; *digit; digit++)
            pieces[*digit - '0'].run(pieces[*digit - '0'].steps / turns);
    for (size_t i = 0; !strcmp(words[2], "threads") && words[1][i]; i++)
        pthread_create(&threads[i], NULL, run_whole, (void *)&pieces[words[1][i] - '0']);
    for (size_t i = 0; !strcmp(words[2], "threads") && words[1][i]; i++)
        pthread_join(threads[i], NULL);
    printf("%d\\n", count);
}}
"""

# Pieces that take turns share the private caches, so each array is far smaller or far larger than those.
# The largest is never touched before, so that every line of it comes from memory.
ARRAY_WORDS = [512, 1 << 18]
COLD_WORDS = 1 << 23
PIECES = 4
# Steps that take a few million cycles.
STEPS = {"chase": 100_000, "compute": 2_000_000, "sparse": 150_000, "branch": 200_000}


class Generated(NamedTuple):
    path: str
    kinds: list[str]


def generate(space: Workspace, seed: int) -> Generated:
    rng = random.Random(seed)
    kinds = rng.sample(sorted(BODIES), PIECES)
    pieces, table = [], []
    for number, kind in enumerate(kinds):
        words = COLD_WORDS if kind == "stream" else rng.choice(ARRAY_WORDS)
        steps = STEPS.get(kind, 300_000) * rng.randint(1, 2)
        pieces.append(PIECE.format(number=number, words=words, body=BODIES[kind], moves=int(kind != "chase")))
        table.append(f"{{piece_{number}, &array_{number}, {words}, {steps}}}")
    source, path = space.file("pieces.c"), space.file("pieces")
    Path(source).write_text(PROGRAM.format(pieces="".join(pieces), table=", ".join(table), most_touched_words=max(ARRAY_WORDS)))
    run(["gcc", "-O2", "-g", "-pthread", source, "-o", path])
    return Generated(path, kinds)


def check_pieces_add_up(trial: Trial, program: Generated, seed: int) -> None:
    """Law 4: in any order, in short turns, and in threads. The LLC holds all of the pieces."""
    def cycles(digits: str, how: str) -> tuple[float, str]:
        result = trial.simulate("pieces", "--sizes 256M --no-statstack --start-at begin_here", [program.path, digits, how])
        return float(result.rows[256 << 20]["cycles"]), result.command

    digits = "".join(map(str, range(PIECES)))
    alone = [cycles(digit, "1") for digit in digits]
    expected = sum(own for own, _ in alone)
    shuffled = "".join(random.Random(seed).sample(digits, PIECES))
    for order, how in (shuffled, "1"), (shuffled[::-1], "1"), (digits, "200"), (digits, "threads"):
        together, command = cycles(order, how)
        trial.require_near(f"law 4, cycles of {', '.join(program.kinds)}", together, expected, 0.05 * expected, *(own for _, own in alone), command)
