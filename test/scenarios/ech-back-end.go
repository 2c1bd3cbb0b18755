// This TLS server tells each client what it saw of its handshake. It prints its port.
//
//	ech-back-end CERT KEY CURVE_ID [ECH_CONFIG_HEX ECH_KEY_HEX]
package main

import (
	"bufio"
	"crypto/tls"
	"encoding/hex"
	"fmt"
	"net"
	"os"
	"strconv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func answer(connection *tls.Conn) {
	defer connection.Close()
	line, err := bufio.NewReader(connection).ReadString('\n')
	if err != nil {
		return
	}
	state := connection.ConnectionState()
	fmt.Fprintf(connection, "name=%s retry=%t line=%s", state.ServerName, state.HelloRetryRequest, line)
}

func main() {
	config := &tls.Config{
		Certificates:     []tls.Certificate{must(tls.LoadX509KeyPair(os.Args[1], os.Args[2]))},
		CurvePreferences: []tls.CurveID{tls.CurveID(must(strconv.Atoi(os.Args[3])))},
		MinVersion:       tls.VersionTLS13,
	}
	if len(os.Args) > 4 {
		config.EncryptedClientHelloKeys = []tls.EncryptedClientHelloKey{
			{Config: must(hex.DecodeString(os.Args[4])), PrivateKey: must(hex.DecodeString(os.Args[5])), SendAsRetry: true},
		}
	}
	listener := must(tls.Listen("tcp", "127.0.0.1:0", config))
	fmt.Println(listener.Addr().(*net.TCPAddr).Port)
	for {
		go answer(must(listener.Accept()).(*tls.Conn))
	}
}
