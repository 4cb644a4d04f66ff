"""Algorithms 1 to 6 and 11 of Chen et al., arXiv:2210.10513, each as one function.

Time counts *original samples*: steps of the Metropolis-Hastings chain, rejected ones included. The
*multiplicity* of a state is the number of samples for which the chain stays in it. A *block* is
the L0 samples that are given to one proposal distribution, or to one partial neighbor set.

Every function changes `chain` and `log` in place. It runs until the log says to stop, and a later
call carries on from there with the same law. A `chain` holds the current state x and the current
proposal distribution Q_i, and answers these calls:

    select_next_set()       replace Q_i and its neighbor set N_i, without regard to x
    propose()               draw y from Q_i(x, .)
    log_hastings_ratio(y)   log [pi(y) Q_i(y, x) / pi(x) Q_i(x, y)]
    move_to(y)              make y the current state
    evaluate_neighbors()    compute P(y | x) = Q_i(x, y) min(1, that ratio) for all y in N_i(x)
    escape_probability()    p, the sum of those transition probabilities
    jump()                  move to a y drawn in proportion to them, and evaluate its neighbors

`GraphChain` does each of these just as it is written here, and is the one to read first. It is the
plain twin of `SparseChain` and `DenseChain`, which are tuned for single flips of a `Model`.
"""

from spinmill.pns.chain_log import ChainLog
from spinmill.pns.choices import draw_multiplicity, metropolis_accepts
from spinmill.pns.dense_chain import DenseChain
from spinmill.pns.graph import GraphChain
from spinmill.pns.sparse_chain import SparseChain
from spinmill.simd.compiling import inlined, kernel
from spinmill.simd.streams import below

AnyChain = GraphChain | SparseChain | DenseChain


@kernel(allocates=False)
def metropolis_hastings(chain: AnyChain, log: ChainLog) -> None:
    """Algorithm 1, the Metropolis-Hastings algorithm."""
    while log.has_room():
        _propose_until_accepted(chain, log, log.samples_left())


@kernel(allocates=False)
def rejection_free(chain: AnyChain, log: ChainLog) -> None:
    """Algorithm 2, Rejection-Free: the jump chain of Algorithm 1, with its multiplicity list."""
    chain.evaluate_neighbors()
    while log.has_room():
        _, jumped = _rejection_free_step(chain, log, log.samples_left())
        log.clock.steps += jumped


@kernel(allocates=False)
def basic_pns(chain: AnyChain, log: ChainLog) -> None:
    """Algorithm 3, Basic Partial Neighbor Search: a new partial neighbor set for every jump.

    This chain does NOT converge to the target (Section 2). A set is kept for as long as the chain
    stays put, so the sets that are hard to escape from get more than their share of the samples.
    """
    clock = log.clock
    while log.has_room():
        if clock.sets_selected == clock.jumps:  # otherwise the last call stopped within a step
            chain.select_next_set()
            chain.evaluate_neighbors()
            clock.sets_selected += 1
        _, jumped = _rejection_free_step(chain, log, log.samples_left())
        clock.steps += jumped
        clock.switches += jumped


@kernel(allocates=False)
def alternating_metropolis_hastings(
    chain: AnyChain, log: ChainLog, block: int, staggered: bool
) -> None:
    """Algorithm 4, Metropolis-Hastings with alternating chains. `block` is L0."""
    clock = log.clock
    while log.has_room():
        if clock.left_in_block == 0:
            _start_block(chain, log, block, staggered)
        limit = min(clock.left_in_block, log.samples_left())
        clock.left_in_block -= _propose_until_accepted(chain, log, limit)
        clock.switches += clock.left_in_block == 0


@kernel(allocates=False)
def alternating_rejection_free(chain: AnyChain, log: ChainLog, block: int, staggered: bool) -> None:
    """Algorithm 5, Rejection-Free with alternating chains: the jump chain of Algorithm 4.

    `block` is L0, and `clock.left_in_block` is L, the original samples that remain for the current
    proposal distribution. Counting L in samples, not in jumps, is what keeps the chain unbiased.
    """
    clock = log.clock
    while log.has_room():
        # The paper switches within its `else`, and so takes an empty step when m = L. Switching
        # whenever L = 0 gives the same chain.
        if clock.left_in_block == 0:
            _start_block(chain, log, block, staggered)
            chain.evaluate_neighbors()
        # If m <= L, stay for m samples and jump. If not, stay for the remaining L and do not move.
        limit = min(clock.left_in_block, log.samples_left())
        multiplicity, jumped = _rejection_free_step(chain, log, limit)
        clock.left_in_block -= multiplicity
        block_ended = clock.left_in_block == 0
        clock.steps += jumped or block_ended
        clock.switches += block_ended


def unbiased_pns(chain: AnyChain, log: ChainLog, block: int, staggered: bool) -> None:
    """Algorithm 6, Unbiased Partial Neighbor Search.

    It is Algorithm 5, line for line, where the proposal distribution Q_i is Q restricted to the
    partial neighbor set N_i. For a `Model`, `VariableSets` selects those sets (Section 5).
    """
    alternating_rejection_free(chain, log, block, staggered)


def unbiased_pns_with_rejections(
    chain: AnyChain, log: ChainLog, block: int, staggered: bool
) -> None:
    """Algorithm 11, Unbiased PNS without the Rejection-Free technique.

    It is Algorithm 4 with the partial neighbor sets of Algorithm 6, which is its jump chain.
    """
    alternating_metropolis_hastings(chain, log, block, staggered)


@inlined(allocates=False)
def _rejection_free_step(chain: AnyChain, log: ChainLog, limit: int) -> tuple[int, bool]:
    """The step that Algorithms 2, 3, 5 and 6 share. Return the multiplicity, and if it jumped.

    The chain stays for m = 1 + Geometric(p) samples, and then jumps. If m exceeds `limit`, it stays
    for `limit` samples and does not move. That is exact, since a geometric time has no memory.
    """
    multiplicity, jumped = draw_multiplicity(chain.escape_probability(), limit, chain.rng_state)
    log.record_stay(chain.state, multiplicity)  # the multiplicity belongs to the state that is left
    if jumped:
        log.record_move(chain.jump())
    return multiplicity, jumped


@inlined(allocates=False)
def _propose_until_accepted(chain: AnyChain, log: ChainLog, limit: int) -> int:
    """The steps that Algorithms 1, 4 and 11 share. Return their number, at most `limit`."""
    limit = min(limit, log.steps_left())
    proposals = 0
    proposed = 0
    accepted = False
    while proposals < limit and not accepted:
        proposed = chain.propose()
        accepted = metropolis_accepts(chain.log_hastings_ratio(proposed), chain.rng_state)
        proposals += 1
    log.record_stay(chain.state, proposals)
    log.clock.steps += proposals
    if accepted:
        chain.move_to(proposed)
        log.record_move(proposed)
    return proposals


@inlined(allocates=False)
def _start_block(chain: AnyChain, log: ChainLog, block: int, staggered: bool) -> None:
    """Switch to the next proposal distribution, and set L to L0.

    Staggering is our addition. On a flat target every sample flips a variable, so blocks of one
    fixed length would fix a parity for ever. One more sample, half of the time, prevents that.
    """
    chain.select_next_set()
    log.clock.sets_selected += 1
    log.clock.left_in_block = block + below(chain.rng_state, 2) if staggered else block
