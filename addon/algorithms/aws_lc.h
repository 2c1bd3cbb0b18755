// These functions are all that we take from AWS-LC. They work on bytes and draw no
// randomness. AWS-LC and OpenSSL use the same names, so aws_lc.c alone sees AWS-LC's
// headers, and the build hides every other name of that library.
#pragma once

#include <stddef.h>
#include <stdint.h>

#if defined(__cplusplus)
extern "C" {
#endif

enum HpkeAwsLcResult { kAwsLcDone, kAwsLcBadPoint, kAwsLcNoMemory, kAwsLcFailed };

// Starts AWS-LC and returns its version, or returns null where it cannot run safely. Every other
// function needs it to have started.
const char* HpkeAwsLcStart(void);

// Multiplies an X25519 point by a scalar. A null `point` is the base point. A point of low order
// gives zeros, which the caller must refuse.
void HpkeAwsLcX25519(const uint8_t* scalar, const uint8_t* point, uint8_t* product);

// Multiplies a point of the NIST curve that has scalars of `scalar_size` bytes. A null `point` is
// the base point. Both points are uncompressed, and the scalar must be valid.
enum HpkeAwsLcResult HpkeAwsLcNist(const uint8_t* scalar, size_t scalar_size, const uint8_t* point,
                                   uint8_t* product);

// The size of `enc` names the ML-KEM parameter set. `randomness` and `secret` are 32 bytes.
enum HpkeAwsLcResult HpkeAwsLcEncapsulate(const uint8_t* key, size_t key_size,
                                          const uint8_t* randomness, uint8_t* enc, size_t enc_size,
                                          uint8_t* secret);
enum HpkeAwsLcResult HpkeAwsLcDecapsulate(void* key, const uint8_t* enc, size_t enc_size,
                                          uint8_t* secret);

// Makes the `key` of HpkeAwsLcDecapsulate, which threads may share. Freeing it wipes it.
enum HpkeAwsLcResult HpkeAwsLcNewKey(const uint8_t* expanded_key, size_t key_size, size_t enc_size,
                                     void** key);
void HpkeAwsLcFreeKey(void* key);

#if defined(__cplusplus)
}
#endif
