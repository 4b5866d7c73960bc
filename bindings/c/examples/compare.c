/* Compares two secret columns, and checks the answers.
 *
 *   compare          all three parties in one call
 *   compare DIR      three parties over TLS, on threads, with the cluster of `jos init DIR`
 */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "jos.h"

enum { ROWS = 4 };

static void require(bool holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "failed: %s\n", what);
        exit(1);
    }
}

static void check(jos_status status) { require(status == JOS_OK, jos_last_error()); }

typedef struct {
    const char *role, *folder;
    const jos_job *job;
    const jos_half *input;
    jos_half *result;
} server;

/* In earnest, each of these runs on its own host. */
static void *serve(void *argument) {
    server *self = argument;
    char cluster[4096], key[4096];
    snprintf(cluster, sizeof cluster, "%s/cluster.toml", self->folder);
    snprintf(key, sizeof key, "%s/%s.key", self->folder, self->role);
    jos_party *party;
    check(jos_party_connect(self->role, cluster, key, 0, &party));
    check(jos_party_run(party, self->job, &self->input, self->input != NULL, NULL, &self->result));
    jos_party_free(party);
    return NULL;
}

/* Seals the halves into files that only one job may read, and opens those as their holders would. */
static void encrypt_on_terms(const jos_table *table, const char *folder, jos_half **evh, jos_half **kh) {
    char path[4096];
    jos_protection *protection;
    snprintf(path, sizeof path, "%s/cluster.toml", folder);
    check(jos_protection_new(path, true, &protection));
    check(jos_protection_allow(protection, "less = a < b; wave = sin(b)"));
    check(jos_encrypt_with(table, protection, evh, kh));
    jos_protection_free(protection);
    for (int i = 0; i < 2; i++) {
        jos_half **half = i ? kh : evh;
        snprintf(path, sizeof path, "%s/table.%s", folder, i ? "kh" : "evh");
        check(jos_half_save(*half, path));
        jos_half_free(*half);
        check(jos_half_open(path, half));
    }
    jos_table *plain;
    require(jos_decrypt(*evh, *kh, &plain) == JOS_ERROR_INPUT, "sealed halves need a key");
}

/* Squares doubles of very different sizes. Fixed point could not hold them all. */
static void square_doubles(void) {
    const double x[ROWS] = {1.5e-90, -3.25, 0, 7e120};
    const char *expression = "y = x * x";
    jos_table *table = jos_table_new(), *results;
    jos_half *halves[4];
    jos_job *job;
    double y[ROWS];
    check(jos_table_add_doubles(table, "x", x, NULL, ROWS));
    check(jos_encrypt(table, &halves[0], &halves[1]));
    check(jos_job_new(&expression, 1, 0, &job));
    check(jos_run_local(job, halves[0], halves[1], &halves[2], &halves[3]));
    check(jos_decrypt(halves[2], halves[3], &results));
    check(jos_table_get_doubles(results, 0, y, NULL));
    for (int row = 0; row < ROWS; row++) require(fabs(y[row] - x[row] * x[row]) <= 1e-6 * x[row] * x[row], "x * x");
    for (int i = 0; i < 4; i++) jos_half_free(halves[i]);
    jos_job_free(job);
    jos_table_free(table);
    jos_table_free(results);
}

/* Dates and words go in as text, and come back as text. */
static void compute_on_dates_and_words(void) {
    const char *names[] = {"Ann", "Zoë", NULL}, *births[] = {"2001-02-13", "1955-11-05", "1980-07-04"};
    const char *expressions[] = {"born_on = min(born)", "last = max(name)"}, *expected[] = {"1955-11-05", "Zoë"};
    const bool has_name[] = {true, true, false};
    jos_table *table = jos_table_new(), *results;
    jos_half *halves[4];
    jos_job *job;
    char cell[16];
    require(jos_table_add_typed_text(table, "name", "text(3)", names, has_name, 3) == JOS_ERROR_INPUT, "no word is cut");
    check(jos_table_add_typed_text(table, "name", "text(8)", names, has_name, 3));
    check(jos_table_add_typed_text(table, "born", "date", births, NULL, 3));
    check(jos_encrypt(table, &halves[0], &halves[1]));
    check(jos_job_new(expressions, 2, 0, &job));
    check(jos_run_local(job, halves[0], halves[1], &halves[2], &halves[3]));
    check(jos_decrypt(halves[2], halves[3], &results));
    for (int column = 0; column < 2; column++) {
        check(jos_table_get_cell(results, column, 0, cell, sizeof cell));
        require(!strcmp(cell, expected[column]), expressions[column]);
    }
    for (int i = 0; i < 4; i++) jos_half_free(halves[i]);
    jos_job_free(job);
    jos_table_free(table);
    jos_table_free(results);
}

/* Vectors go in and come out flat, row after row. */
static void encrypt_vectors(void) {
    const int64_t counts[] = {125, -50, 0, 0, 7, 999};
    const double doubles[] = {1e-90, 0, 7e120};
    const bool has_u[] = {true, false, true};
    jos_table *table = jos_table_new(), *plain;
    jos_half *evh, *kh;
    int64_t numbers[6];
    double values[6];
    bool present[3];
    check(jos_table_add_vectors(table, "u", 2, "dec(3,2)", counts, has_u, 3));
    check(jos_table_add_double_vectors(table, "v", 1, doubles, NULL, 3));
    check(jos_encrypt(table, &evh, &kh));
    check(jos_decrypt(evh, kh, &plain));
    require(jos_table_vector_length(plain, 0) == 2, "the length of u");
    require(jos_table_get_numbers(plain, 0, numbers, present) == JOS_ERROR_INPUT, "a vector needs more room");
    require(jos_table_get_vectors(plain, 0, 1, numbers, present) == JOS_ERROR_INPUT, "a wrong length is refused");
    check(jos_table_get_vectors(plain, 0, 2, numbers, present));
    require(!memcmp(numbers, counts, sizeof counts) && !memcmp(present, has_u, sizeof has_u), "the counts of u");
    check(jos_table_get_double_vectors(plain, 0, 2, values, present));
    require(values[0] == 1.25 && isnan(values[3]) && values[5] == 9.99, "the values of u");
    check(jos_table_get_double_vectors(plain, 1, 1, values, NULL));
    require(!memcmp(values, doubles, sizeof doubles), "the values of v");
    jos_half_free(evh);
    jos_half_free(kh);
    jos_table_free(table);
    jos_table_free(plain);
}

/* A table joined with itself, by the key that it declares. */
static void run_a_query(void) {
    const int64_t id[] = {1, 2, 3}, boss[] = {3, 3, 9};
    const char *key = "id", *name = "staff";
    jos_table *table = jos_table_new(), *result;
    jos_protection *protection;
    jos_half *evh, *kh, *result_evh, *result_kh;
    jos_job *job;
    int64_t count[1];
    check(jos_table_add_numbers(table, "id", "u8", id, NULL, 3));
    check(jos_table_add_numbers(table, "boss", "u8", boss, NULL, 3));
    check(jos_protection_new(NULL, true, &protection));
    check(jos_protection_unique(protection, &key, 1));
    check(jos_encrypt_with(table, protection, &evh, &kh));
    check(jos_job_new_sql("SELECT count(*) FROM staff a JOIN staff b ON a.boss = b.id GROUP BY b.id", 0, &job));
    const jos_half *halves[] = {evh, kh};
    check(jos_run_local_tables(job, &name, &halves[0], &halves[1], 1, &result_evh, &result_kh));
    check(jos_decrypt(result_evh, result_kh, &result));
    require(jos_table_rows(result) == 1, "the padding is dropped");
    check(jos_table_get_numbers(result, 0, count, NULL));
    require(count[0] == 2, "two have a boss");
    jos_half *all[] = {evh, kh, result_evh, result_kh};
    for (int i = 0; i < 4; i++) jos_half_free(all[i]);
    jos_job_free(job);
    jos_protection_free(protection);
    jos_table_free(table);
    jos_table_free(result);
}

int main(int argc, char **argv) {
    const int64_t a[ROWS] = {1, 500, -7, 0}, b[ROWS] = {2, 500, -9, 3};
    const bool has_a[ROWS] = {true, true, true, false};
    jos_table *table = jos_table_new();
    check(jos_table_add_numbers(table, "a", "i32", a, has_a, ROWS));
    check(jos_table_add_numbers(table, "b", "i32", b, NULL, ROWS));

    const char *expressions[] = {"less = a < b", "wave = sin(b)"}, *mistake = "a +";
    jos_job *job;
    require(jos_job_new(&mistake, 1, 0, &job) == JOS_ERROR_INPUT, "a syntax error is refused");
    require(jos_encrypt(table, NULL, NULL) == JOS_ERROR_INPUT, "a null pointer is refused");
    check(jos_job_new(expressions, 2, 0, &job));
    check(jos_job_set_exact(job, true));

    jos_half *evh, *kh;
    const char *folder = argc > 1 ? argv[1] : NULL;
    if (folder) {
        encrypt_on_terms(table, folder, &evh, &kh);
    } else {
        check(jos_encrypt(table, &evh, &kh));
    }
    server servers[] = {
        {"evh", folder, job, evh, NULL}, {"kh", folder, job, kh, NULL}, {"helper", folder, job, NULL, NULL}};
    if (folder) {
        pthread_t threads[3];
        for (int i = 0; i < 3; i++) require(!pthread_create(&threads[i], NULL, serve, &servers[i]), "a thread starts");
        for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    } else {
        check(jos_run_local(job, evh, kh, &servers[0].result, &servers[1].result));
    }

    jos_table *results;
    int64_t less[ROWS];
    bool has_less[ROWS];
    double wave[ROWS], max_error;
    const char *name, *type;
    char cell[64];
    check(jos_decrypt(servers[0].result, servers[1].result, &results));
    check(jos_table_get_numbers(results, 0, less, has_less));
    check(jos_table_get_doubles(results, 1, wave, NULL));
    check(jos_table_describe(results, 1, &name, &type, &max_error));
    for (size_t row = 0; row < jos_table_rows(results); row++) {
        require(has_less[row] == has_a[row] && less[row] == (has_a[row] && a[row] < b[row]), "a < b");
        require(fabs(wave[row] - sin((double)b[row])) <= max_error, "sin(b)");
        check(jos_table_get_cell(results, 1, row, cell, sizeof cell));
        printf("less: %-5s  %s: %s\n", has_less[row] ? (less[row] ? "true" : "false") : "", name, cell);
    }
    square_doubles();
    compute_on_dates_and_words();
    encrypt_vectors();
    run_a_query();
    printf("back end: %s\n", jos_simd());

    for (int i = 0; i < 3; i++) jos_half_free(servers[i].result);
    jos_half_free(evh);
    jos_half_free(kh);
    jos_job_free(job);
    jos_table_free(table);
    jos_table_free(results);
    return 0;
}
