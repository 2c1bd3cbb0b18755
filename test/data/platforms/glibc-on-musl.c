/* Test only: lets Debian's libstdc++ and an official Node run on musl's loader and libc. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <link.h>
#include <locale.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <time.h>
char __libc_single_threaded;
void* __libc_stack_end;
int __cxa_thread_atexit_impl(void (*f)(void*), void* o, void* d) { return 0; }
size_t __strftime_l(char* s, size_t n, const char* f, const struct tm* t, locale_t l) {
  return strftime_l(s, n, f, t, l);
}
unsigned arc4random(void) {
  unsigned r;
  getrandom(&r, sizeof r, 0);
  return r;
}
int __register_atfork(void (*a)(void), void (*b)(void), void (*c)(void), void* d) {
  return pthread_atfork(a, b, c);
}
unsigned long __getauxval(unsigned long type) { return getauxval(type); }
int fcntl64(int fd, int c, long a) { return fcntl(fd, c, a); }
int backtrace(void) { return 0; }
void* backtrace_symbols(void) { return 0; }
void backtrace_symbols_fd(void) {}
int getcontext(void) { return -1; }
int setcontext(void) { return -1; }
void makecontext(void) { abort(); }
const char* gnu_get_libc_version(void) { return ""; }
int __res_init(void) { return 0; }
void strfromf128(void) { abort(); }
int __cpu_model[4];
int __cpu_indicator_init(void) { return 0; }
void __atomic_compare_exchange(void) { abort(); }
struct found {
  unsigned long long flags;
  void *start, *end, *map, *eh_frame;
};
struct query {
  unsigned long pc;
  struct found* out;
};
static int visit(struct dl_phdr_info* i, size_t n, void* p) {
  struct query* q = p;
  void* eh = 0;
  int hit = 0;
  for (int k = 0; k < i->dlpi_phnum; k++) {
    const ElfW(Phdr)* h = &i->dlpi_phdr[k];
    unsigned long a = i->dlpi_addr + h->p_vaddr;
    if (h->p_type == PT_LOAD && q->pc - a < h->p_memsz) hit = 1;
    if (h->p_type == PT_GNU_EH_FRAME) eh = (void*)a;
  }
  if (hit) q->out->eh_frame = eh;
  return hit;
}
int _dl_find_object(void* pc, struct found* out) {
  struct query q = {(unsigned long)pc, out};
  return dl_iterate_phdr(visit, &q) ? 0 : -1;
}
