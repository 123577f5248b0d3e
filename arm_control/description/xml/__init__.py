"""From the bytes of an XML or xacro file to elements that know their line."""
