package render

// formats is the table of all formats, by the name that a request gives.
var formats = map[string]Format{
	// The formats of iplist
	"geoip":    geoIPFormat,
	"text":     textFormat,
	"json":     jsonFormat,
	"comma":    commaFormat,
	"ipset":    dnsmasqIpsetFormat,
	"nfset":    nfsetFormat,
	"clashx":   clashxFormat,
	"kvas":     kvasFormat,
	"bat":      batFormat,
	"wildcard": wildcardFormat,
	"amnezia":  amneziaFormat,
	"mikrotik": mikrotikFormat,
	"pac":      pacFormat,
	"switchy":  switchyFormat,
	"custom":   customFormat,

	// Routers, firewalls and resolvers
	"routeros":      routerOSFormat,
	"nft":           nftFormat,
	"ipset-restore": ipsetRestoreFormat,
	"bird":          birdFormat,
	"frr":           frrFormat,
	"wireguard":     wireGuardFormat,
	"pf":            pfFormat,
	"rpz":           rpzFormat,
	"ippool":        ippoolFormat,

	// Proxies
	"singbox": singBoxFormat,
	"srs":     srsFormat,
	"mihomo":  mihomoFormat,
	"mrs":     mrsFormat,
	"geosite": geoSiteFormat,
	"mmdb":    mmdbFormat,
}
