#pragma once

/*
 * ISA-L returns with the upper halves of the AVX registers in use. That slows the SSE code that
 * follows, xxHash's to a third, so call this after it.
 */
static inline void avx_leave(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx"))
        __asm__ volatile("vzeroupper" ::: "memory");
#endif
}
