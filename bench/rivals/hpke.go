// Go's crypto/hpke as a contender. It answers the orders that ../timing.h describes.
package main

import (
	"bytes"
	"crypto/hpke"
	"fmt"
	"runtime"
	"strings"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func run(work string, kem uint16, size, count int) time.Duration {
	kdf, aead, info := hpke.HKDFSHA256(), hpke.AES128GCM(), []byte("bench")
	key := must(must(hpke.NewKEM(kem)).GenerateKey())
	publicKey, plaintext := key.PublicKey(), bytes.Repeat([]byte("x"), size)
	var message, opened []byte
	seal := func() { message = must(hpke.Seal(publicKey, kdf, aead, info, plaintext)) }
	open := func() { opened = must(hpke.Open(key, kdf, aead, info, message)) }
	step := map[string]func(){"seal": seal, "open": open}[work]

	seal()
	start := time.Now()
	for range count {
		step()
	}
	spent := time.Since(start)
	if open(); !bytes.Equal(opened, plaintext) {
		panic("the message did not open")
	}
	return spent
}

func main() {
	fmt.Println(strings.TrimPrefix(runtime.Version(), "go"))
	for {
		var work string
		var kem uint16
		var auth, size, threads, count int
		if _, err := fmt.Scan(&work, &kem, &auth, &size, &threads, &count); err != nil {
			return
		}
		fmt.Println(run(work, kem, size, count).Nanoseconds())
	}
}
