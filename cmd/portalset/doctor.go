package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/portalset/portalset/internal/api/doctor"
)

var doctorCommand = command{
	name: "doctor", summary: "check a running server and its router, and say how to cure each fault",
	define: func(flags *flag.FlagSet) func([]string) error {
		from := serverFlag(flags)
		return func([]string) error {
			findings, err := withProgress("checking", func() ([]doctor.Finding, error) {
				var answer struct{ Findings []doctor.Finding }
				err := from.getJSON("doctor", nil, &answer)
				return answer.Findings, err
			})
			if err != nil {
				return err
			}
			if len(findings) == 0 {
				return errors.New("the server has checked nothing")
			}
			if failed := describeFindings(os.Stdout, findings); failed > 0 {
				return fmt.Errorf("%s not ok", count(failed, "finding is", "findings are"))
			}
			return nil
		}
	},
}

// describeFindings writes what is wrong last, where a terminal leaves it in view.
func describeFindings(out io.Writer, findings []doctor.Finding) (failed int) {
	for _, f := range findings {
		if f.OK {
			fmt.Fprintf(out, "ok       %s: %s\n", printable(f.Check), printable(f.Detail))
		}
	}
	for _, f := range findings {
		if f.OK {
			continue
		}
		failed++
		verdict := "FAULT  "
		if !f.Checked {
			verdict = "UNKNOWN"
		}
		fmt.Fprintf(out, "\n%s  %s: %s\n         cure: %s\n", verdict, printable(f.Check), printable(f.Detail), printable(f.Cure))
	}
	return failed
}
