// Package test holds the end-to-end tests: each does with the built binary what
// a user would do.
package test

import (
	"flag"
	"log"
	"testing"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for a server, so more can run than there are
	// cores. A -parallel on the command line is parsed later, and wins.
	if err := flag.Set("test.parallel", "12"); err != nil {
		log.Fatal(err)
	}
	m.Run()
}
