"""Every constant that shapes a model, with its reason. Numerical tolerances stay by their code.

Gains and prices are in noise variances unless they say otherwise. `benchmarks/stages.py` measures
what each stage is worth.
"""

from typing import NamedTuple

# ---- Data

# The splits, the size and the intervals hardly improve beyond this sample, whose cells fit memory.
SAMPLE_ROWS, SAMPLE_CELLS, FEWEST_SAMPLE_ROWS = 60_000, 2**24, 5000
# A table of few rows needs more folds to choose well, and gains from averaging their models.
FEW_ROWS, FOLDS_FOR_MANY = 2000, 3
# A category with this many levels for each row says nothing about another row: it is an identifier.
IDENTIFIER_SHARE, FEWEST_IDENTIFIERS = 0.8, 10
# Equal rows are duplicates if the columns allow this many times more rows than there are pairs.
DUPLICATE_ODDS = 1e6
# The teacher's time is cubic in its features, and it cannot shrink many more than it has rows for.
MOST_FEATURES, FEWEST_FEATURES, ROWS_PER_FEATURE = 150, 12, 3

# ---- Mistyped targets


class Gap(NamedTuple):
    """Between an error and the next: how rarely chance gives it, and its least factor."""

    chance: float
    factor: float


# A suspect is only kept from the rough model that judges it. An outlier is left out of the fit.
SUSPECT_GAP, OUTLIER_GAP = Gap(0.03, 1.5), Gap(1e-3, 4.0)
# So many next rows show the tail. If they have one value, a gap must be wider by this many times.
TAIL_SAMPLE, TIED_TAIL = 30, 2.0
# Even a tail with no finite mean has such a gap only once in as many tables.
SURE_FACTOR = 1000.0
# More than this share of the rows is a part of the data; but a handful never is, nor ever over so
# many, which a warning could not name. Of a few rows, no more than one in so many can be told.
OUTLIER_SHARE, HANDFUL, MOST_OUTLIERS, ROWS_PER_OUTLIER = 0.02, 10, 1000, 10
# These rows are enough for a rough model. It is fitted once more if it shows further suspects.
OUTLIER_FIT_ROWS, OUTLIER_FITS = 1500, 2
# Without noise, any misfit stands apart. An outlier's error is at least this share of the range.
LEAST_OUTLIER_SPREAD = 0.25
# Targets below this share of what is expected are all about as surprising. One with the opposite
# sign is more so by this logarithm, and counts as flipped down to one part in as many of its size.
SMALL_RATIO, FLIP = 0.02, 3.0
# A slip within the other targets' range is at least this factor off, or has the wrong sign.
SLIP_FACTOR = 20.0
# A count within so many of a Poisson's deviations is no surprise.
COUNT_DEVIATIONS = 3.0
# A real group is singled out by at most so many conditions, as chance would this rarely.
GROUP_CONDITIONS, GROUP_CHANCE = 3, 0.02

# ---- Teacher

# Its time is cubic in these too.
MOST_SLOPE_DIFFERENCES = 450
# The first guesses, as shares: of the variance that slopes explain, of a slope's variance that its
# difference between leaves has, and of the variance that is noise.
FIRST_SIGNAL, FIRST_DIFFERENCE, FIRST_NOISE = 0.5, 0.1, 0.3
# One coefficient is little evidence of its own prior, so its peers' counts as this many more.
SLOPE_POOLING, DIFFERENCE_POOLING = 1.0, 2.0
# A level of so few rows hardly counts for its category's variance, or one outlier would set it.
RARE_LEVEL_ROWS, RARE_LEVEL_WEIGHT = 2.5, 1e-3
# In rows. A sample may show no effect of a category where all the rows do.
MOST_LEVEL_RIDGE = 100.0

# ---- Splits


class Budget(NamedTuple):
    """The most of each that a search takes; and the regressors whose slopes may then differ."""

    rows: int
    axes: int
    regressors: int
    thresholds: int
    varying: int


# More of any of these costs time. It pays only in a large model, and on few rows it fits noise.
SMALL_BUDGET, USUAL_BUDGET = Budget(4000, 8, 6, 8, 14), Budget(4000, 10, 6, 12, 14)
LARGE_BUDGET = Budget(8000, 20, 12, 16, 24)
LARGEST_USUAL_SIZE = 100
# Another round of search follows only one that left less than this share of the noise.
MOST_ROUNDS, ROUND_ADVANCE = 3, 0.6
# What a leaf must gain when the trees of two rounds are compared.
ROUND_LEAF_PRICE = 8.0
# Later stages keep a matrix for each leaf, so leaves are bounded.
MOST_LEAVES = 64
# A leaf needs more rows the noisier they are: these for each unit of noise, up to a bound.
FEWEST_LEAF_ROWS, LEAF_ROWS_PER_NOISE, ENOUGH_LEAF_ROWS = 5, 1500, 30
# What the best of a search's many trees gains by chance, for each coefficient of a leaf.
TREE_CHANCE_GAIN = 3.5
# On many rows a real gain can be negligible, so a leaf must also gain this share of the noise.
LEAF_NOISE_SHARE = 1e-3
# In rows for each unit of noise. Later rounds must see steep slopes within narrow leaves.
FIRST_RIDGE, LATER_RIDGE = 10.0, 1.0
# In rows. Without it, rare levels would stand at both ends of a category's order.
LEVEL_ORDER_RIDGE = 30.0
# Where residuals show nothing, a strong feature is the likelier one to interact.
MAIN_EFFECT_SHARE = 0.01
# Screening: bins enough to see a bend, the deviations beyond which one row could be all the
# evidence, and the standard errors that the best of many features does not reach by chance.
SCREENING_BINS, FARTHEST_INPUT, CLEAR_EVIDENCE = 6, 3.0, 5.0
# Quantiles miss a step between clusters, so the widest spaces with this share of the spread count.
WIDEST_SPACES, CLEAR_SPACE = 3, 0.1
# What moving a threshold or a level must gain, as the best of many moves.
MOVE_GAIN = 4.0
# With fewer rows for each level, a category could match a split on a number by chance.
ROWS_PER_MATCHING_LEVEL = 10

# ---- Terms

# The share of the teacher's residuals that is put back, since the teacher is not always right.
TEACHER_RESIDUAL_SHARE = 0.3
# A term must gain a noise variance to be selected, and on many rows this share of the noise.
TERM_NOISE_SHARE = 1e-4
# A number that gains less is not kept merely to fill a size: chance gives as much.
LEAST_WORTH = 4.0
# A reader can take in so many groups of levels; the sums are quadratic in the basis's columns.
MOST_GROUPS, MOST_COLUMNS = 16, 320
# Forward selection overshoots, so that elimination has a choice: at the start, and at each size.
TERMS_PER_NUMBER, FEWEST_TERMS, MOST_TERMS = 1.5, 60, 300
OVERSHOOT, SPARE_TERMS = 1.3, 3
# A size that loses this share of the noise to a larger one will not be chosen, so it gets no care.
HOPELESS_SHARE = 0.3
# A zero amid a shared slope saves a number, but leaves the reader an exception to keep in mind.
EXCEPTION_PRICE = 10.0

# ---- Result

# Folds could not tell larger sizes apart.
LARGEST_SIZE_STEP = 250
# A smaller model wins within this many standard errors of the best, plus this share of its loss.
STANDARD_ERRORS, NEGLIGIBLE_SHARE = 0.3, 2e-3
# A smaller curve model must instead beat the largest, by this many.
SMALLER_STANDARD_ERRORS = 1.5
# A smaller model must keep most of what the best gains on the mean, or a weak signal would be lost.
MOST_LOST_GAIN = 0.2
# The mean wins within this many, if it also loses no more than chance gives the best of all sizes:
# this many rows' share of the loss, up to a bound.
MEAN_STANDARD_ERRORS, CHANCE_ROWS, MOST_CHANCE_SHARE = 2.0, 12, 0.7
# The final tree may need more numbers than the folds' trees: enough that its training loss is no
# more than this times their held-out loss.
FINAL_LOSS_RATIO = 1.02
# The average of the folds' models is steadier than any one, if they are this many and had this
# share of the rows. So little of its residuals is put back.
FEWEST_AVERAGED, LEAST_TRAINED_SHARE, AVERAGE_RESIDUAL_SHARE = 3, 0.6, 0.2
# With less noise than this share of the variance, averaging would only blur the steps.
LEAST_AVERAGED_NOISE = 0.02
# A leaf with few rows borrows its errors' scale from its parent, which counts as this many rows,
# and their shape from all leaves, until this many of its own rows lie beyond a quantile.
PARENT_ROWS, TAIL_ROWS = 10, 15
# A split for the intervals alone costs the reader a leaf. So errors must be this many times larger
# on one side, by this many standard errors, and each side must have these rows and this share.
ERROR_RATIO, ERROR_EVIDENCE, ERROR_SIDE_ROWS, ERROR_SIDE_SHARE = 3.0, 7.0, 40, 0.05

# ---- A curve model's intervals

# Enough points to follow the errors into the highest and lowest hundredth of the predictions. Under
# the log link none is over this many times the last, so that shares can imitate one width.
BAND_POINTS, WIDEST_BAND_STEP = 17, 1.5
# Priors, from none to large, of how the logarithm of an error's root slopes and bends over them.
SIZE_SLOPES, SIZE_BENDS = (0.0, 0.15, 0.6), (0.0, 0.1, 0.3, 1.0)
# Of those roots, as a share: half a normal error's variance. Tied errors would seem to have none.
LEAST_ROOT_SPREAD = 0.1
# The errors' shape at a point comes from the rows within so many points of it.
SHAPE_REACH = 2.5
# A leaf's two scales are its margins at this confidence, and each is at least this share of both.
SIDE_CONFIDENCE, LEAST_SIDE = 0.85, 0.2
# So many targets, and this share of all, sit on a limit. Their errors count this many times.
FEWEST_LIMIT_ROWS, LIMIT_SHARE, PAST_LIMIT = 5, 0.005, 1.3
# What rounding outwards adds to the end of a count's interval on average, so its margin need not.
ROUNDING_GAIN = 0.5

# ---- Where compact and curve models differ


class Family(NamedTuple):
    # A curve model averages the folds' teachers, and gains more from each further one.
    folds_for_few: int
    # The teacher's time is cubic in these. Rarer levels get their effects from the residuals.
    joint_levels: int
    # Stopping short of convergence keeps weak terms alive, for forward selection to judge.
    evidence_updates: int
    # A curve model keeps only the few clearest splits, which a smaller search finds too.
    budget: Budget
    # What each leaf must gain, beside a sibling that could stand in for it.
    leaf_evidence: float
    # Between the sizes that are tried. A curve model mostly stops of itself, at its tolls.
    size_growth: float
    # In place of LEAST_WORTH. A shrunk effect of two standard errors gains 2.5.
    least_worth: float
    # Of a term's least gain: finer groups and bends are not offered. Tolls would remove them.
    basis_resolution: float


COMPACT = Family(4, 500, 4, USUAL_BUDGET, 4.0, 1.4, LEAST_WORTH, 0.5)
CURVES = Family(5, 300, 3, SMALL_BUDGET._replace(rows=3000), 8.0, 1.7, 2.5, 1.5)

# ---- A curve model's columns

# The teacher's curves get finer with the rows, as a smoother's should, within what it can solve.
KNOTS_PER_CUBE_ROOT, FEWEST_KNOTS, MOST_KNOTS, MOST_KNOTS_IN_ALL = 1.2, 3, 20, 240
# A date's curve carries a whole history, so it gets this many times more.
DATE_KNOTS = 2
# A curve ends with this share of the rows at or beyond its end, within bounds. Further out, a few
# odd rows would set a steep last piece.
END_SHARE, FEWEST_END_ROWS, MOST_END_ROWS = 0.015, 4, 40
# Beyond those ends, a value is wild after a leap of this many times the range of the others.
WILD_REACH = 3.0
# How far knots lean from quantiles towards the ends, where one quantile spans most.
END_CROWDING = 0.6
# To become round, a knot may move this share of the way to a neighbour, and a threshold past this
# share of the rows on its smaller side.
KNOT_PLAY, THRESHOLD_PLAY = 0.25, 0.1
# What a line in each of eight ranges gains by chance, at the most.
CHANCE_GAIN = 25.0
# A difference must explain this share of what the curves leave, after this many times what the
# two columns' sum explains; each costs another teacher, so there are at most so many.
DIFFERENCE_SHARE, SUM_HANDICAP, MOST_DIFFERENCES = 0.1, 3.0, 3
# It must also explain this share of what a grid over the two does, or it is another interaction.
GRID_SHARE = 0.8
# Or it replaces two slopes that are opposite within this share, if each gains this much: with less,
# unrelated columns would pass by chance.
OPPOSITE_SLOPES, DIFFERENCE_GAIN = 0.15, 400.0
# It may lose this share of that gain, since two curves fit more of the noise than one.
LOST_SHARE = 0.05
# Its two columns lose their own curves if that leaves no more than this share more of the noise.
REPLACED_SHARE = 0.03
# Rank correlations: of near-copies, and of columns that count as such if their effects cancel.
NEAR_COPY, ALIKE = 0.97, 0.85
# Both stay if one alone would leave this share more of the noise.
NEAR_COPY_SHARE = 0.25

# A category tells another if it does so for this share of the rows.
NESTED_SHARE = 0.95
# It cannot stand in for that one if more than this share of the rows have rare levels.
RARE_SHARE = 0.02

# ---- A curve model's teacher

# The prior of a curve's bends: their size beside a slope's, and the power of the frequency by which
# it falls, which lies between a random walk's 1 and a spline's 2.
BEND_SIZE, BEND_DECAY = 0.7, 1.5
# The other curves' bends count as this many observations of one curve's.
BEND_POOLING = 1.0
# Screening's time grows with the variants. A curve offers a line and its slowest bends; a category
# offers each level, if a table of that many could be printed for each leaf.
MOST_VARIANTS, CURVE_VARIANTS, MOST_CROSSED_LEVELS = 36, 3, 12
# Reweighting ends when the fit moves by less than this share of the noise.
SETTLED, MOST_REWEIGHTINGS = 0.05, 8
# On the link's own scale: a quadratic says little of the loss further away.
LONGEST_STEP = 3.0
STEP_SHARES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
# A step may raise a teacher's misfit by this share, since its penalties change too.
SHRINKAGE_SLACK = 0.02
# A student has converged when a step would gain less. No printed digit then moves much.
CONVERGED, MOST_STUDENT_STEPS = 0.05, 50
# The log link, and splits, must win on held-out rows by so many standard errors. Splits have more
# tests to pass.
LINK_STANDARD_ERRORS, SPLIT_STANDARD_ERRORS = 0.5, 0.2
# Beyond these, no split would change the link. Within them, it is judged with splits this deep.
CLEAR_LINK_ERRORS, LINK_DEPTH = 2.5, 2
# These are enough to choose the link, the differences and among near-copies.
OUTLINE_ROWS = 6000

# ---- A curve model's terms

# On many rows much is significant that is not worth reading. A leaf must gain this share of the
# target's variance, or this share of the noise if that is less.
TOLL_OF_VARIANCE, TOLL_OF_NOISE = 6e-4, 0.1
# As shares of a leaf, the reader's cost of a multiple, a term, and a term of only some leaves.
MULTIPLE_TOLL, TERM_TOLL, LOCAL_TOLL = 0.5, 0.1, 0.6
# A term that only some leaves lack saves a number, but is no easier to read than a multiple.
ABSENCE_PRICE = 3.0
# A bend that gains less looks like a wiggle, even where the size has room for it.
BEND_TOLL = 0.4
# Chance has many ways to form a group of levels, so each must gain this much more.
GROUP_TOLL = 3.0
# A turn from rising to falling needs a story, so it costs this share of a leaf, and these bends.
TURN_TOLL, TURN_BENDS = 0.5, 2.0
# A multiple beyond this factor from 1 is hard to picture. It is written out, if that is no larger.
FARTHEST_MULTIPLE = 2.0
# Beyond this factor from the next, it becomes a table of its own whatever that costs.
WIDEST_MULTIPLE_JUMP = 4.0
# A table of its own repeats many numbers, so its shape must gain this many times a term's least.
OWN_TABLE_GAIN = 20.0
# A reader cannot compare tables of one column that differ in more ways.
MOST_OWN_SHAPES = 2
# The fewest rows of a level that is named, and of a group or a gap with an effect of its own.
FEWEST_TABLE_ROWS = 2, 5
# Effects are rounded to a power of ten below these shares: of the noise's deviation, which adds
# under 0.1% to the squared error for each term; and of a table's largest effect, so weak ones last.
ROUNDING_STEP, TABLE_STEP = 0.1, 0.1
# In deviations of the target: a leaf's value is finer, so that totals balance; a bound is coarser.
VALUE_STEP, BOUND_PLAY = 0.02, 0.1
# The same for a value that is a factor, as a share of it: a rare event's deviation dwarfs its mean.
FACTOR_STEP = 0.01
# Shuffled rows have this share of the weight: enough to settle what the training rows leave open,
# and too little to keep one of two related columns from standing in for both.
SHUFFLED_ROWS, SHUFFLED_SHARE = 2000, 0.005
# In each leaf they also weigh this many rows, or a small one could set effects against each other.
SHUFFLED_LEAF_ROWS = 3
# In place of LEAST_WORTH, on the average of the folds, from which chance is already gone.
SMOOTHED_CURVE_WORTH = 0.4

# ---- Time

# A few dates further beyond the others than this share of their span are slips or placeholders.
STRAY_DATE_SHARE = 0.25
# A teacher of these rows tells the other columns' part from the dates'.
CALENDAR_ROWS = 3000
# A season's levels must come this often on average: twice, but for a missing period.
FEWEST_CYCLES = 1.9
# A date's curve can follow a wave with so many knots in it. The months take the slowest in a year.
KNOTS_A_WAVE, MOST_SEASON_WAVES = 2.5, 4
# A sharp turn in the trend has a yearly part too, which the curve must still be able to follow.
REMOVED_SEASON = 0.75
# A level wanders if it moves this many times more than noise would make it. A season beside it must
# then have this many times the variance in which its cycles differ.
WANDERING, SEASON_AGREEMENT = 2.5, 2.5
# The standard errors that the best of some hundred days does not reach by chance. The variance of
# other days counts as this many cycles of a day's own.
DAY_EVIDENCE, DAY_POOLING = 4.5, 4.0
# A reader can take in so many runs of days within the month, and fixed days of the year.
MOST_DAY_RUNS, MOST_FIXED_DAYS = 6, 24
# A history is cut into so many periods; and into more, to find the very day of a step.
FEWEST_PERIODS, MOST_PERIODS, MOST_STEP_PERIODS = 8, 500, 4000
# What the best of all places does not gain by chance. Each step costs the reader two points.
STEP_GAIN, MOST_STEPS = 22.0, 4
# A level that lasts fewer periods than these, or than this share of all, is a spike.
FEWEST_STEP_PERIODS, STEP_SHARE = 3, 0.005
# A forecast is judged within a reach: these days or steps, but at most this share of the history.
USUAL_REACH_DAYS, FEWEST_REACH_STEPS, REACH_SHARE = 365.0, 4, 0.25
# So many folds end within the last so many reaches. A fold's weight halves in these reaches.
MOST_ORIGINS, FOLD_REACHES, FOLD_HALF_LIFE = 64, 10, 4.0
# The rates of forgetting that are tried. A slope's memory is at least this many reaches.
MEMORIES, SLOPE_MEMORY = 10, 0.25
# The best memory is partly luck, so all are blended, by this power of their errors' ratio.
BLEND_POWER = 6
# A slope must remove this share of the error over the root of the folds that do not overlap, which
# a random walk's seldom does. It has stopped if the last reach had this many times the error.
TREND_GAIN, RECENT_LOSS = 0.7, 1.5
# A slope fades over this many reaches. It is written as points after these.
TREND_REACHES, FORECAST_REACHES = 5.0, (1.5, 5)
# In a period's errors: a latest level nearer than this to the curve's end is not worth a point.
LEAST_LEVEL_MOVE = 0.6
# The folds' errors are few, and the memories were chosen on them. That costs so many folds.
FOLD_OPTIMISM = 3.0
# The reaches at which an interval's stretch is noted. The first stands for one step.
HORIZON_REACHES = (0, 0.25, 1, 2, 5)
# To make room for a forecast within `max_size`, a model keeps at least this share of its size.
LEAST_KEPT_SHARE = 0.7
