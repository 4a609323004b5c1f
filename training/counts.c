/* Forward and backward sums over the model of rust/core/src/tables.rs, for training alone.
 *
 * It differs from the library's lattice in one way: each cell's odds can be tilted. How the expected
 * counts move under a small tilt is the gradient of any function of the posterior. Nothing is rescaled,
 * so it suits pairs of a few hundred residues.
 */

enum { CLASSES = 4 };
typedef double Classes __attribute__((vector_size(8 * CLASSES), aligned(8)));

/* The weights, or the expected number of times that each is used. */
typedef struct {
    Classes extension, open_match, open_gap;
    double replacement, flank_absent, flank_open, flank_extension;
    Classes odds[];
} Tables;

/* `closed` sums the paths that may open a fragment next; `after_deletion` is the part that just deleted. */
typedef struct {
    Classes match, insertion, deletion;
    double closed, after_deletion;
} Cell;

static inline double sum(Classes each) { return (each[0] + each[1]) + (each[2] + each[3]); }

static void count_flank(Tables *counts, int length, double share) {
    counts->flank_absent += length ? 0 : share;
    counts->flank_open += length ? share : 0;
    counts->flank_extension += length ? share * (length - 1) : 0;
}

/* Returns the weight of all alignments, adds to `counts`, and fills the n × m `posterior`.
 * Row i holds the cells from low[i] to high[i], and neither bound ever falls.
 * `tilt` is n × m or null. `cells` is room for (n + 1)(m + 1).
 */
double expected_counts(const Tables *tables, int letters, const unsigned char *a, int n,
                       const unsigned char *b, int m, const int *low, const int *high, const double *tilt,
                       Cell *restrict cells, Tables *restrict counts, double *restrict posterior) {
    const Classes extension = tables->extension, open_match = tables->open_match, open_gap = tables->open_gap;
    const Classes none = {0};
    const double replacement = tables->replacement;
    double flank[n + m + 2], total = 0;
    flank[0] = tables->flank_absent, flank[1] = tables->flank_open;
    for (int length = 2; length <= n + m; length++) flank[length] = flank[length - 1] * tables->flank_extension;

    for (int i = 0; i <= n; i++) {
        Cell *row = cells + i * (m + 1);
        Classes insertion = none;
        if (i) {
            /* What this row reads of the one above, outside that one's bounds. */
            if (low[i] && low[i] == low[i - 1]) row[low[i] - m - 2] = (Cell){0};
            for (int j = high[i - 1] + 1; j <= high[i]; j++) row[j - m - 1] = (Cell){0};
        }
        for (int j = low[i]; j <= high[i]; j++) {
            Classes match = none, deletion = none;
            if (i) deletion = extension * row[j - m - 1].deletion + open_gap * row[j - m - 1].closed;
            if (i && j) {
                match = extension * row[j - m - 2].match + open_match * row[j - m - 2].closed;
                match *= tables->odds[a[i - 1] * letters + b[j - 1]] * (tilt ? tilt[(i - 1) * m + j - 1] : 1);
            }
            double deleted = sum(deletion), other = sum(match) + flank[i] * flank[j], inserted = sum(insertion);
            row[j] = (Cell){match, insertion, deletion, other + deleted + inserted, deleted};
            total += row[j].closed * flank[n - i] * flank[m - j];
            insertion = extension * insertion + open_gap * (other + replacement * deleted + inserted);
        }
    }

    /* The weight of what follows, over the total: from a match with its odds, and from a deletion. */
    Classes matches[m + 1], deletions[m + 1], extends = none, opens_match = none, opens_gap = none;
    double left_of_b[m + 1], right_of_b[m + 1], replaces = 0;
    for (int j = 0; j <= m; j++) matches[j] = deletions[j] = none, left_of_b[j] = right_of_b[j] = 0;
    for (int i = n; i >= 0; i--) {
        Classes insertion = none, match = i < n && high[i] < high[i + 1] ? matches[high[i] + 1] : none;
        double left_of_a = 0, right_of_a = 0, row_end = flank[n - i] / total;
        for (int j = high[i]; j >= low[i]; j--) {
            const Cell *cell = cells + i * (m + 1) + j;
            Classes deletion = deletions[j], next_match = matches[j];
            double ends = row_end * flank[m - j], inserts = sum(open_gap * insertion);
            double other = ends + sum(open_match * match + open_gap * deletion), closed = other + inserts;
            extends += cell->match * match + cell->insertion * insertion + cell->deletion * deletion;
            opens_match += cell->closed * match;
            opens_gap += cell->closed * deletion;
            opens_gap += (cell->closed - (1 - replacement) * cell->after_deletion) * insertion;
            replaces += cell->after_deletion * inserts;
            double starting = flank[i] * flank[j] * closed, ending = cell->closed * ends;
            left_of_a += starting, left_of_b[j] += starting, right_of_a += ending, right_of_b[j] += ending;
            if (i && j) {
                int pair = a[i - 1] * letters + b[j - 1], place = (i - 1) * m + j - 1;
                Classes after = extension * match + closed, shares = cell->match * after;
                counts->odds[pair] += shares;
                posterior[place] = sum(shares);
                matches[j] = after * tables->odds[pair] * (tilt ? tilt[place] : 1);
            }
            deletions[j] = extension * deletion + (other + replacement * inserts);
            insertion = extension * insertion + closed;
            match = next_match;
        }
        count_flank(counts, i, left_of_a), count_flank(counts, n - i, right_of_a);
    }
    for (int j = 0; j <= m; j++)
        count_flank(counts, j, left_of_b[j]), count_flank(counts, m - j, right_of_b[j]);
    counts->extension += extends * extension;
    counts->open_match += opens_match * open_match;
    counts->open_gap += opens_gap * open_gap;
    counts->replacement += replaces * replacement;
    return total;
}
