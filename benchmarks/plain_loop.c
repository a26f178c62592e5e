/* The benchmark's baseline: a three-channel MiLRT under P_1, written the obvious way.
   Usage: plain_loop paths log_a log_b, then theta q0 q1 for each channel. Prints the mean sample size. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { K = 3 };

/* The SFC64 recurrence of Chris Doty-Humphrey, which seqpaper uses too. */
static double uniform(void) {
    static uint64_t a = 0x9E3779B97F4A7C15u, b = 0xBF58476D1CE4E5B9u, c = 0x94D049BB133111EBu, count = 1;
    uint64_t out = a + b + count++;
    a = b ^ (b >> 11);
    b = c + (c << 3);
    c = ((c << 24) | (c >> 40)) + out;
    return ((double)(out >> 11) + 0.5) * 0x1p-53;
}

int main(int argc, char **argv) {
    if (argc != 4 + 3 * K) return 2;
    long paths = atol(argv[1]), steps = 0;
    double low = exp(-atof(argv[2])), high = exp(atof(argv[3]));
    double scale[K], shift[K], q0[K], q1[K];
    for (int i = 0; i < K; i++) {
        double theta = atof(argv[4 + 3 * i]);
        scale[i] = i == 0 ? theta : theta / (1 + theta);
        shift[i] = log1p(theta);
        q0[i] = atof(argv[5 + 3 * i]);
        q1[i] = atof(argv[6 + 3 * i]);
    }
    for (long path = 0; path < paths; path++) {
        double z[K] = {0}, lower, upper;
        do {
            lower = upper = 0;
            for (int i = 0; i < K; i++) {
                z[i] -= scale[i] * log(uniform()) + shift[i];
                double ratio = exp(z[i]);
                lower += q0[i] * ratio;
                upper += q1[i] * ratio;
            }
            steps++;
        } while (upper < high && lower > low);
    }
    printf("%f\n", (double)steps / (double)paths);
    return 0;
}
