#include "network/pool.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

struct Pool {
    pid_t owner; /* a forked child has no helpers, and must not touch their lock */
    atomic_bool taken;
    atomic_int unfinished;
    pthread_mutex_t lock; /* guards the fields below */
    pthread_cond_t wake;
    Job job;
    void *context;
    int front, back; /* the jobs that nobody has claimed */
    bool closing;
    int helper_count;
    pthread_t helpers[];
};

/* Called with the lock held; releases it while a job runs. */
static void drain(Pool *pool, bool from_front) {
    while (pool->front < pool->back) {
        int index = from_front ? pool->front++ : --pool->back;
        Job job = pool->job;
        void *context = pool->context;
        pthread_mutex_unlock(&pool->lock);
        job(context, index);
        atomic_fetch_sub(&pool->unfinished, 1);
        pthread_mutex_lock(&pool->lock);
    }
}

static void *help(void *argument) {
    Pool *pool = argument;
    pthread_mutex_lock(&pool->lock);
    for (drain(pool, false); !pool->closing; drain(pool, false))
        pthread_cond_wait(&pool->wake, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

Pool *estanet_pool_new(int helpers) {
    Pool *pool = calloc(1, sizeof(Pool) + (size_t)helpers * sizeof(pthread_t));
    if (!pool) return NULL;
    pool->owner = getpid();
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->wake, NULL);
    sigset_t all, before; /* helpers inherit a full mask, so the host's threads get its signals */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    while (pool->helper_count < helpers &&
           pthread_create(&pool->helpers[pool->helper_count], NULL, help, pool) == 0)
        pool->helper_count++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (pool->helper_count == helpers) return pool;
    estanet_pool_free(pool);
    return NULL;
}

void estanet_pool_free(Pool *pool) {
    if (pool && pool->owner == getpid()) {
        pthread_mutex_lock(&pool->lock);
        pool->closing = true;
        pthread_cond_broadcast(&pool->wake);
        pthread_mutex_unlock(&pool->lock);
        for (int i = 0; i < pool->helper_count; i++) pthread_join(pool->helpers[i], NULL);
        pthread_cond_destroy(&pool->wake);
        pthread_mutex_destroy(&pool->lock);
    }
    free(pool);
}

void estanet_pool_run(Pool *pool, Job job, void *context, int count) {
    if (!pool || pool->owner != getpid() || atomic_exchange(&pool->taken, true)) {
        for (int index = 0; index < count; index++) job(context, index);
        return;
    }
    pthread_mutex_lock(&pool->lock);
    pool->job = job;
    pool->context = context;
    pool->front = 0;
    pool->back = count;
    atomic_store(&pool->unfinished, count);
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_broadcast(&pool->wake);
    pthread_mutex_lock(&pool->lock);
    drain(pool, true);
    pthread_mutex_unlock(&pool->lock);
    /* A helper is inside its last job: that ends sooner than a sleeping thread would wake. */
    while (atomic_load(&pool->unfinished) > 0) sched_yield();
    atomic_store(&pool->taken, false);
}
