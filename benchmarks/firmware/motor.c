/* MBBC on CMSIS-DSP in float32. AS_DRAWN runs a Chebyshev bank and takes each band's covariance over the hop.
 * Otherwise the bands come from a short-time spectrum, folded about its centre to halve the products.
 * Either way a hop's covariances become log odds at once, and only those are summed over the window. */
#include "arm_math.h"
#include "weights.h"

#define PAIRS (CHANNELS * (CHANNELS + 1) / 2)
#define ODDS (CLASSES - 1)

static float previous[CHANNELS], covariances[BANDS][PAIRS], odds[FRAMES][ODDS];
static int hops;

static void difference(const float *samples, int channel, float *out) {
    out[0] = hops ? samples[0] - previous[channel] : 0;
    arm_sub_f32(samples + 1, samples, out + 1, HOP - 1);
    previous[channel] = samples[HOP - 1];
}

#if AS_DRAWN
static arm_biquad_cascade_df2T_instance_f32 filters[BANDS][CHANNELS];
static float delays[BANDS][CHANNELS][2 * SECTIONS], steps[CHANNELS][HOP], band[CHANNELS][HOP];

void peer_init(void) {
    for (int b = 0; b < BANDS; b++)
        for (int c = 0; c < CHANNELS; c++)
            arm_biquad_cascade_df2T_init_f32(&filters[b][c], SECTIONS, biquads[b], delays[b][c]);
}

static void band_covariances(const float samples[CHANNELS][HOP]) {
    for (int c = 0; c < CHANNELS; c++) difference(samples[c], c, steps[c]);
    for (int b = 0; b < BANDS; b++) {
        for (int c = 0; c < CHANNELS; c++) {
            const arm_matrix_instance_f32 so_far = {c + 1, HOP, band[0]};
            arm_biquad_cascade_df2T_f32(&filters[b][c], steps[c], band[c], HOP);
            arm_mat_vec_mult_f32(&so_far, band[c], covariances[b] + c * (c + 1) / 2);
        }
    }
}
#else
static float frame[CHANNELS][2 * HOP], cosine_parts[CHANNELS][BANDS][BINS], sine_parts[CHANNELS][BANDS][BINS];

void peer_init(void) {}

static void band_covariances(const float samples[CHANNELS][HOP]) {
    const arm_matrix_instance_f32 even_atoms = {BANDS * BINS, HOP, (float *)cosines};
    const arm_matrix_instance_f32 odd_atoms = {BANDS * BINS, HOP, (float *)sines};
    for (int c = 0; c < CHANNELS; c++) {
        float even[HOP], odd[HOP], *x = frame[c];
        difference(samples[c], c, x + HOP);
        for (int i = 0; i < HOP; i++) {
            even[i] = x[i] + x[2 * HOP - 1 - i];
            odd[i] = x[i] - x[2 * HOP - 1 - i];
        }
        arm_copy_f32(x + HOP, x, HOP);
        arm_mat_vec_mult_f32(&even_atoms, even, cosine_parts[c][0]);
        arm_mat_vec_mult_f32(&odd_atoms, odd, sine_parts[c][0]);
    }
    for (int b = 0; b < BANDS; b++) { /* these products are too short to be worth a call each */
        float *out = covariances[b];
        for (int i = 0; i < CHANNELS; i++) {
            for (int j = 0; j <= i; j++) {
                float sum = 0;
                for (int k = 0; k < BINS; k++) {
                    sum += cosine_parts[i][b][k] * cosine_parts[j][b][k];
                    sum += sine_parts[i][b][k] * sine_parts[j][b][k];
                }
                *out++ = sum;
            }
        }
    }
}
#endif

void peer_hop(const float samples[CHANNELS][HOP], float *scores) {
    const arm_matrix_instance_f32 traces = {ODDS, BANDS * PAIRS, (float *)precisions};
    float best, sum;
    band_covariances(samples);
    arm_mat_vec_mult_f32(&traces, covariances[0], odds[hops++ % FRAMES]);
    scores[0] = 0;
    arm_copy_f32(log_determinants, scores + 1, ODDS);
    for (int f = 0; f < FRAMES; f++) arm_add_f32(scores + 1, odds[f], scores + 1, ODDS);
    arm_max_no_idx_f32(scores, CLASSES, &best);
    for (int k = 0; k < CLASSES; k++) scores[k] = expf(fmaxf(scores[k] - best, -60));
    arm_accumulate_f32(scores, CLASSES, &sum);
    arm_scale_f32(scores, 1 / sum, scores, CLASSES);
}
