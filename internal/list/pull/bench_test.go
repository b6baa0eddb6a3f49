package pull

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/internal/testutil/testenv"
)

// BenchmarkCorpusTextAfterAChange should take under 5 ms for cidr4, and under 30 ms for ip4.
func BenchmarkCorpusTextAfterAChange(b *testing.B) {
	for _, data := range []string{"cidr4", "ip4"} {
		b.Run(data, func(b *testing.B) {
			e := enginetest.New(b, "catalog "+strconv.Quote(testenv.Shared(b, "iplist/corpus")))
			c, query := NewCache(e.Engine), "format=text&data="+data
			last := ask(b, c, "", query)
			for i := 0; b.Loop(); i++ {
				// Each address is new to the list, and the last is forgotten, so the list keeps its size.
				b.StopTimer()
				e.Pass(30 * 24 * time.Hour)
				e.Expire()
				b.StartTimer()
				e.Answer("youtube.com", time.Minute, fmt.Sprint("203.0.113.", i%256))
				answer := ask(b, c, "", query)
				if answer.ETag == last.ETag {
					b.Fatal("the list did not change")
				}
				last = answer
			}
		})
	}
}
