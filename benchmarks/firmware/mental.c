/* CSP-ECOC on CMSIS-DSP in float32. AS_DRAWN filters the samples and transforms every filtered signal.
 * Otherwise each channel is transformed once, and the filters act on the bins. The EOG is the last channel.
 * CMSIS-DSP has no 125-point transform, so the window loses its mean and is padded to 128. */
#include "arm_math.h"
#include "weights.h"

#define FFT 128
#define EEG (CHANNELS - 1)
#define OWN (FILTERS / NETWORKS * BANDS)

static arm_rfft_fast_instance_f32 fft;
static float window[CHANNELS][WINDOW], centred[CHANNELS][FFT], features[FILTERS + 1][BANDS];

void peer_init(void) { arm_rfft_fast_init_128_f32(&fft); }

/* One filter on the EEG's rows. For so few rows this takes half the instructions of arm_mat_mult_f32. */
static void filter(const float *restrict weights, const float (*restrict rows)[FFT], float *restrict out) {
    for (int i = 0; i < FFT; i++) {
        float sum = weights[0] * rows[0][i];
        for (int c = 1; c < EEG; c++) sum += weights[c] * rows[c][i];
        out[i] = sum;
    }
}

static void log_amplitudes(const float *spectrum, const float *gains, float *out) {
    float magnitudes[FFT / 2];
    arm_cmplx_mag_f32(spectrum, magnitudes, FFT / 2);
    for (int b = 0; b < BANDS; b++) {
        float sum;
        arm_accumulate_f32(magnitudes + band_edges[b], band_edges[b + 1] - band_edges[b], &sum);
        sum *= gains[b];
        out[b] = (sum < LOW ? LOW : sum > HIGH ? HIGH : sum) + (1 - LOW);
    }
    arm_vlog_f32(out, out, BANDS);
}

static float sigmoid(float x) { return 1 / (1 + expf(x < -30 ? 30 : x > 30 ? -30 : -x)); }

static float network(int n) {
    float inputs[OWN + BANDS], hidden[HIDDEN], sum;
    const arm_matrix_instance_f32 weights = {HIDDEN, OWN + BANDS, (float *)hidden_weights[n]};
    arm_copy_f32(features[n * (FILTERS / NETWORKS)], inputs, OWN);
    arm_copy_f32(features[FILTERS], inputs + OWN, BANDS);
    arm_mat_vec_mult_f32(&weights, inputs, hidden);
    for (int h = 0; h < HIDDEN; h++) hidden[h] = 2 * sigmoid(2 * (hidden[h] + hidden_bias[n][h])) - 1;
    arm_dot_prod_f32(output_weights[n], hidden, HIDDEN, &sum);
    return sigmoid(sum + output_bias[n]);
}

void peer_hop(const float samples[CHANNELS][HOP], float *scores) {
    float spectrum[FFT], bits[NETWORKS];
    for (int c = 0; c < CHANNELS; c++) {
        float mean;
        arm_copy_f32(window[c] + HOP, window[c], WINDOW - HOP);
        arm_copy_f32(samples[c], window[c] + WINDOW - HOP, HOP);
        arm_mean_f32(window[c], WINDOW, &mean);
        arm_offset_f32(window[c], -mean, centred[c], WINDOW);
        arm_fill_f32(0, centred[c] + WINDOW, FFT - WINDOW);
    }
    arm_rfft_fast_f32(&fft, centred[EEG], spectrum, 0);
    log_amplitudes(spectrum, eog_gains, features[FILTERS]);
#if AS_DRAWN
    for (int f = 0; f < FILTERS; f++) {
        float signal[FFT];
        filter(spatial_filters[f], centred, signal);
        arm_rfft_fast_f32(&fft, signal, spectrum, 0);
        log_amplitudes(spectrum, eeg_gains, features[f]);
    }
#else
    static float spectra[EEG][FFT];
    for (int c = 0; c < EEG; c++) arm_rfft_fast_f32(&fft, centred[c], spectra[c], 0);
    for (int f = 0; f < FILTERS; f++) {
        filter(spatial_filters[f], spectra, spectrum);
        log_amplitudes(spectrum, eeg_gains, features[f]);
    }
#endif
    for (int n = 0; n < NETWORKS; n++) bits[n] = network(n);
    const arm_matrix_instance_f32 code = {CLASSES, NETWORKS, (float *)code_matrix};
    arm_mat_vec_mult_f32(&code, bits, scores);
    arm_add_f32(scores, code_offset, scores, CLASSES);
}
