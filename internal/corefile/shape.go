package corefile

// Limit is the most lines that a list may have. A field that is 0 sets no bound.
type Limit struct{ Total, IPv4, IPv6 int }

func limitOption(dst *Limit) option {
	return option{usage: "N | V4 V6", min: 1, max: 2, single: true, read: func(n node) error {
		var counts []int
		if err := appendParsed(&counts, n, n.args, parsePositive); err != nil {
			return err
		}
		if *dst = (Limit{Total: counts[0]}); len(counts) == 2 {
			*dst = Limit{IPv4: counts[0], IPv6: counts[1]}
		}
		return nil
	}}
}
