/* The tails of the chi-square and binomial distributions, with a small relative error however far
   out they are. SciPy has them, but takes longer to import than a megabyte takes to audit.

   Each tail is a density times a series or a continued fraction. The densities are computed as in
   Loader, "Fast and accurate computation of binomial probabilities" (2000), so that no large terms
   cancel. Every loop ends on a NaN. */
#include "kernel.h"
#include <float.h>
#include <math.h>

#define LOG_TWO_PI 1.8378770664093454836

/* log(n!) less n log(n) - n. Beyond 15, five terms of Stirling's series give every digit. */
static double factorial_rest(double n) {
    if (n <= 15) return log(tgamma(n + 1)) - n * log(n) + n;
    double r = 1 / (n * n);
    double series = 1. / 12 - r * (1. / 360 - r * (1. / 1260 - r * (1. / 1680 - r / 1188)));
    return (LOG_TWO_PI + log(n)) / 2 + series / n;
}

/* count log(count / mean) - excess, where the caller knows excess = count - mean more exactly. */
static double deviance(double count, double mean, double excess) {
    double ratio = excess / (count + mean);
    if (!(fabs(ratio) < 0.1)) return count * log(count / mean) - excess;
    double series = 0;
    for (int odd = 19; odd > 1; odd -= 2) series = (series + 1. / odd) * ratio * ratio;
    return ratio * (excess + 2 * count * series);
}

/* The continued fraction b0 + a1 / (b1 + a2 / (b2 + ...)) so far, by Lentz's method. */
typedef struct {
    double value, c, d;
} Fraction;

static Fraction fraction_from(double b0) { return (Fraction){b0, b0, 0}; }

/* Returns whether the new level still changed the value. */
static bool extend(Fraction *fraction, double a, double b) {
    fraction->c = b + a / fraction->c;
    fraction->d = 1 / (b + a * fraction->d);
    double factor = fraction->c * fraction->d;
    fraction->value *= factor;
    return fabs(factor - 1) > 4 * DBL_EPSILON;
}

/* The incomplete gamma function: a series below the mean, and Legendre's fraction above it. */
static double chi_square(double statistic, double df, bool is_upper) {
    double a = df / 2, x = statistic / 2;
    if (x <= 0) return is_upper;
    if (a <= 0 || x == INFINITY) return !is_upper;
    double log_density = -deviance(a, x, a - x) - factorial_rest(a);
    if (x < a + 1) {
        double sum = 1;
        for (double n = 1, term = 1; term > sum * DBL_EPSILON; n++) sum += term *= x / (a + n);
        double lower = exp(log_density) * sum;
        return is_upper ? 1 - lower : lower;
    }
    Fraction fraction = fraction_from(x - a + 1);
    for (double n = 1; extend(&fraction, n * (a - n), x - a + 1 + 2 * n);) n++;
    double upper = exp(log_density + log(a / fraction.value));
    return is_upper ? upper : 1 - upper;
}

/* The chance of k or more in n, by DiDonato and Morris's fraction for the incomplete beta function
   (1992). The excess k - n p must be above -q. */
static double binomial_beyond(double k, double n, double p, double q, double excess) {
    if (k == n) return q < 0.5 ? exp(n * log1p(-q)) : pow(p, n);
    double log_density = factorial_rest(n) - factorial_rest(k) - factorial_rest(n - k) -
                         deviance(k, n * p, excess) - deviance(n - k, n * q, -excess);
    double shift = excess + q, m = 0, a, b;
    Fraction fraction = fraction_from(k * shift / (k + 1));
    do {
        m++;
        double below = k + 2 * m - 1, part = m * (n - k + 1 - m) * p / below;
        a = part * p * (n + m) * ((k + m - 1) / below);
        b = m + part + (shift + m * (1 + q)) * ((k + m) / (below + 2));
    } while (extend(&fraction, a, b));
    return exp(log_density + log(k * q / fraction.value));
}

static double binomial(double k, double n, double p) {
    if (k <= 0) return 1;
    if (k > n || p <= 0) return 0;
    if (p >= 1) return 1;
    double q = 1 - p, excess = p < 0.5 ? fma(-n, p, k) : fma(n, q, k - n);
    if (excess > 0) return binomial_beyond(k, n, p, q, excess);
    return 1 - binomial_beyond(n - k + 1, n, q, p, 1 - excess);
}

static PyObject *call_binomial(PyObject *Py_UNUSED(module), PyObject *args) {
    double successes, trials, chance;
    if (!PyArg_ParseTuple(args, "ddd", &successes, &trials, &chance)) return NULL;
    return PyFloat_FromDouble(binomial(successes, trials, chance));
}

static PyObject *call_chi_square(PyObject *args, bool is_upper) {
    double statistic, df;
    if (!PyArg_ParseTuple(args, "dd", &statistic, &df)) return NULL;
    return PyFloat_FromDouble(chi_square(statistic, df, is_upper));
}

static PyObject *call_lower(PyObject *Py_UNUSED(module), PyObject *args) {
    return call_chi_square(args, false);
}

static PyObject *call_upper(PyObject *Py_UNUSED(module), PyObject *args) {
    return call_chi_square(args, true);
}

static PyMethodDef methods[] = {
    {"binomial_tail", call_binomial, METH_VARARGS, NULL},
    {"chi_square_lower_tail", call_lower, METH_VARARGS, NULL},
    {"chi_square_tail", call_upper, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(tails, methods)
