// The headers of this file are AWS-LC's, and not OpenSSL's. AWS-LC wipes each block that it frees.
#include "algorithms/aws_lc.h"

#include <openssl/bn.h>
#include <openssl/crypto.h>
#include <openssl/curve25519.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/experimental/kem_deterministic_api.h>
#include <openssl/nid.h>
#include <stdlib.h>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

enum { kMlKemSecretSize = 32, kMlKemRandomnessSize = 32 };

// Empties AWS-LC's error queue, and names the cause of a failure.
static enum HpkeAwsLcResult ResultOf(int succeeded) {
  if (succeeded) return kAwsLcDone;
  const int reason = ERR_GET_REASON(ERR_peek_error());
  ERR_clear_error();
  return reason == ERR_R_MALLOC_FAILURE ? kAwsLcNoMemory : kAwsLcFailed;
}

const char* HpkeAwsLcStart(void) {
#if defined(__x86_64__)
  // AWS-LC's ML-KEM for AVX2 uses BMI2 too, and does not ask whether the CPU has it.
  unsigned unused = 0;
  unsigned features = 0;
  __get_cpuid_count(7, 0, &unused, &features, &unused, &unused);
  if ((features & (bit_AVX2 | bit_BMI2)) == bit_AVX2) return NULL;
  const char* override = getenv("OPENSSL_ia32cap");
#else
  const char* override = getenv("OPENSSL_armcap");
#endif
  // That variable is meant for OpenSSL. AWS-LC reads it by other rules, and aborts on some values.
  if (override != NULL) return NULL;
  CRYPTO_library_init();
  return AWSLC_VERSION_NUMBER_STRING;
}

void HpkeAwsLcX25519(const uint8_t* scalar, const uint8_t* point, uint8_t* product) {
  if (point == NULL) {
    X25519_public_from_private(product, scalar);
  } else {
    (void)X25519(product, scalar, point);
  }
}

// ECDH_compute_key does the same multiplication, but it crashes if one of its allocations fails.
enum HpkeAwsLcResult HpkeAwsLcNist(const uint8_t* scalar, size_t scalar_size, const uint8_t* point,
                                   uint8_t* product) {
  const EC_GROUP* curve = scalar_size == 32   ? EC_group_p256()
                          : scalar_size == 48 ? EC_group_p384()
                                              : EC_group_p521();
  const size_t size = 1 + 2 * scalar_size;
  BIGNUM* number = BN_bin2bn(scalar, scalar_size, NULL);
  EC_POINT* factor = EC_POINT_new(curve);
  EC_POINT* multiple = EC_POINT_new(curve);
  enum HpkeAwsLcResult result = ResultOf(number != NULL && factor != NULL && multiple != NULL);
  if (result == kAwsLcDone && point != NULL) {
    result = ResultOf(EC_POINT_oct2point(curve, factor, point, size, NULL));
    if (result == kAwsLcFailed) result = kAwsLcBadPoint;
  }
  if (result == kAwsLcDone) {
    result = ResultOf((point == NULL ? EC_POINT_mul(curve, multiple, number, NULL, NULL, NULL)
                                     : EC_POINT_mul(curve, multiple, NULL, factor, number, NULL)) &&
                      EC_POINT_point2oct(curve, multiple, POINT_CONVERSION_UNCOMPRESSED, product,
                                         size, NULL) == size);
  }
  EC_POINT_free(multiple);
  EC_POINT_free(factor);
  BN_free(number);
  return result;
}

static int MlKemOf(size_t enc_size) {
  return enc_size == 768 ? NID_MLKEM512 : enc_size == 1088 ? NID_MLKEM768 : NID_MLKEM1024;
}

enum HpkeAwsLcResult HpkeAwsLcEncapsulate(const uint8_t* key, size_t key_size,
                                          const uint8_t* randomness, uint8_t* enc, size_t enc_size,
                                          uint8_t* secret) {
  EVP_PKEY* imported = EVP_PKEY_kem_new_raw_public_key(MlKemOf(enc_size), key, key_size);
  EVP_PKEY_CTX* context = imported != NULL ? EVP_PKEY_CTX_new(imported, NULL) : NULL;
  EVP_PKEY_free(imported);
  size_t secret_size = kMlKemSecretSize;
  size_t randomness_size = kMlKemRandomnessSize;
  const int succeeded = context != NULL && EVP_PKEY_encapsulate_deterministic(
                                               context, enc, &enc_size, secret, &secret_size,
                                               randomness, &randomness_size);
  EVP_PKEY_CTX_free(context);
  return ResultOf(succeeded);
}

enum HpkeAwsLcResult HpkeAwsLcNewKey(const uint8_t* expanded_key, size_t key_size, size_t enc_size,
                                     void** key) {
  *key = EVP_PKEY_kem_new_raw_secret_key(MlKemOf(enc_size), expanded_key, key_size);
  return ResultOf(*key != NULL);
}

void HpkeAwsLcFreeKey(void* key) { EVP_PKEY_free(key); }

enum HpkeAwsLcResult HpkeAwsLcDecapsulate(void* key, const uint8_t* enc, size_t enc_size,
                                          uint8_t* secret) {
  EVP_PKEY_CTX* context = EVP_PKEY_CTX_new(key, NULL);
  size_t secret_size = kMlKemSecretSize;
  const int succeeded =
      context != NULL && EVP_PKEY_decapsulate(context, secret, &secret_size, enc, enc_size);
  EVP_PKEY_CTX_free(context);
  return ResultOf(succeeded);
}
