/*
 * ISA-L returns with the upper halves of the AVX registers in use. That slows the SSE code that
 * follows, xxHash's to a third, so call avx_leave() after it.
 */
#pragma once

#ifdef __x86_64__
__attribute__((target("avx"))) static inline void avx_zero_upper(void)
{
    __builtin_ia32_vzeroupper();
}
#endif

static inline void avx_leave(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx"))
        avx_zero_upper();
#endif
}
