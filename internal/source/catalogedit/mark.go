package catalogedit

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/replace"
)

// Mark adds an empty replace key for each zone of the file that is in zones and has no
// key yet. It returns those zones. With dryRun it writes nothing.
func Mark(path string, zones map[netip.Prefix]bool, dryRun bool) (added []netip.Prefix, err error) {
	d, err := open(path)
	if err != nil {
		return nil, err
	}
	// The zones are read from the file, because Portal.Zones omits one that lies
	// inside another.
	isKey := d.keyArrays()
	for _, family := range d.root.named(families...) {
		for _, entry := range family.children {
			if zone, ok := d.prefixIn(family.name, entry); ok && zones[zone] && isKey[zone] == nil {
				added = append(added, zone)
			}
		}
	}
	added = sortedOnce(added)
	if len(added) == 0 || dryRun {
		return added, nil
	}
	keys, field := slices.Clone(d.portal.Replace), &addition{name: replaceField}
	for _, zone := range added {
		keys = append(keys, replace.Key{Zone: zone})
		if n := len(field.members); n == 0 || field.members[n-1].name != familyOf(zone) {
			field.members = append(field.members, &addition{name: familyOf(zone)})
		}
		family := field.members[len(field.members)-1]
		family.members = append(family.members, &addition{name: zone.String()})
	}
	d.add(d.root, []*addition{field})
	if err := d.save(keys); err != nil {
		return nil, err
	}
	return added, nil
}

// addition is a member to add: an object, or with no members an empty array.
type addition struct {
	name    string
	members []*addition
}

// add appends the members to object. If object already has a member of that name, it
// adds to that member instead.
func (d *document) add(object *node, members []*addition) {
	l := d.layoutOf(object)
	var missing []*addition
	for _, member := range members {
		if present := object.named(member.name); len(present) > 0 {
			d.add(present[len(present)-1], member.members)
		} else {
			missing = append(missing, member)
		}
	}
	if len(object.children) == 0 { // it may be null
		d.splices = append(d.splices, splice{object.start, object.end, d.encode(l.object(formatMembers(l, missing)))})
		return
	}
	end := object.children[len(object.children)-1].end
	for _, member := range formatMembers(l, missing) {
		d.splices = append(d.splices, splice{end, end, d.encode("," + l.gap + member)})
	}
}

func formatMembers(l layout, members []*addition) (texts []string) {
	for _, member := range members {
		value := "[]"
		if inner := l.nested(); len(member.members) > 0 {
			value = inner.object(formatMembers(inner, member.members))
		}
		texts = append(texts, l.member(member.name, value))
	}
	return texts
}
