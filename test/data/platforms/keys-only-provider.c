/* A stand-in provider with key management and no key exchange. Its code is the default provider's.
 */
#include <openssl/core_dispatch.h>
#include <openssl/provider.h>
static OSSL_ALGORITHM algs[128];
static const OSSL_ALGORITHM* query(void* c, int op, int* no_cache) {
  *no_cache = 0;
  return op == OSSL_OP_KEYMGMT ? algs : NULL;
}
static const OSSL_DISPATCH table[] = {{OSSL_FUNC_PROVIDER_QUERY_OPERATION, (void (*)(void))query},
                                      {0, NULL}};
int OSSL_provider_init(const OSSL_CORE_HANDLE* h, const OSSL_DISPATCH* in,
                       const OSSL_DISPATCH** out, void** ctx) {
  OSSL_PROVIDER* p = OSSL_PROVIDER_load(OSSL_LIB_CTX_new(), "default");
  int no, i = 0;
  for (const OSSL_ALGORITHM* a = OSSL_PROVIDER_query_operation(p, OSSL_OP_KEYMGMT, &no);
       a->algorithm_names; a++)
    if (!__builtin_strncmp(a->algorithm_names, "EC:", 3) ||
        !__builtin_strncmp(a->algorithm_names, "X25519:", 7)) {
      algs[i] = *a;
      algs[i++].property_definition = "provider=keys";
    }
  *ctx = OSSL_PROVIDER_get0_provider_ctx(p);
  *out = table;
  return 1;
}
