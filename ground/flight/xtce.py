"""The packets as an XTCE 1.2 document, for ground systems that take their definitions from one."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from onboard.flight.packets import CRC_BYTES, DEFINITIONS, TAG_BYTES, Definition, Field, wire_type

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_SCHEMA = "https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd"
_ROOT = "CCSDSPacket"
_HEADER_BITS = {
    "VERSION": 3,
    "TYPE": 1,
    "SEC_HDR_FLG": 1,
    "PKT_APID": 11,
    "SEQ_FLGS": 2,
    "SRC_SEQ_CTR": 14,
    "PKT_LEN": 16,
}
_UNITS = {"_km_s": "km/s", "_km": "km", "_rad": "rad", "_s": "s"}


def xtce_document() -> str:
    """A container for each packet. A parameter is `<packet>_<field>`, and an array's entries add their own names."""
    system = Element("SpaceSystem", name="shortarc", xmlns=_NAMESPACE)
    system.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    system.set("xsi:schemaLocation", f"{_NAMESPACE} {_SCHEMA}")
    writer = _Writer(SubElement(system, "TelemetryMetaData"))
    entries = SubElement(SubElement(writer.containers, "SequenceContainer", name=_ROOT, abstract="true"), "EntryList")
    for name, bits in _HEADER_BITS.items():
        writer.integer(entries, name, "primary header", bits)
    for definition in DEFINITIONS:
        writer.packet(definition)
    indent(system)
    return tostring(system, "unicode", xml_declaration=True) + "\n"


class _Writer:
    def __init__(self, telemetry: Element) -> None:
        sets = (SubElement(telemetry, name) for name in ("ParameterTypeSet", "ParameterSet", "ContainerSet"))
        self.types, self.parameters, self.containers = sets

    def packet(self, definition: Definition) -> None:
        name = definition.name
        container = SubElement(self.containers, "SequenceContainer", name=name, shortDescription=definition.meaning)
        entries = SubElement(container, "EntryList")
        for field in definition.fields:
            for suffix in [f"_{part}" for part in field.parts] or [""]:
                self.field(entries, f"{name}_{field.name}{suffix}", field)
        if definition.item:
            layout = ", ".join(f"{field.name} ({field.count} of {field.type})" for field in definition.item)
            size = SubElement(self.binary(entries, f"{name}_items", f"each item is {layout}"), "DynamicValue")
            SubElement(size, "ParameterInstanceRef", parameterRef=f"{name}_count")
            SubElement(size, "LinearAdjustment", slope=str(8 * wire_type(definition.item).itemsize), intercept="0")
        if definition.is_command:
            SubElement(self.binary(entries, f"{name}_tag", "HMAC-SHA-256"), "FixedValue").text = str(8 * TAG_BYTES)
        self.integer(entries, f"{name}_crc", "CRC-16/CCITT-FALSE", 8 * CRC_BYTES)
        criteria = SubElement(SubElement(container, "BaseContainer", containerRef=_ROOT), "RestrictionCriteria")
        SubElement(criteria, "Comparison", parameterRef="PKT_APID", value=str(definition.apid))

    def field(self, entries: Element, name: str, field: Field) -> None:
        bits = 8 * int(field.type[1])
        if field.labels:
            form = self.parameter(entries, name, field.meaning, "EnumeratedParameterType")
            SubElement(form, "IntegerDataEncoding", sizeInBits=str(bits), encoding="unsigned")
            labels = SubElement(form, "EnumerationList")
            for label in field.labels:
                SubElement(labels, "Enumeration", value=str(label.value), label=label.name.lower())
        elif field.type[0] == "f":
            form = self.parameter(entries, name, field.meaning, "FloatParameterType")
            form.set("sizeInBits", str(bits))
            if unit := next((unit for ending, unit in _UNITS.items() if field.name.endswith(ending)), None):
                SubElement(SubElement(form, "UnitSet"), "Unit").text = unit
            SubElement(form, "FloatDataEncoding", sizeInBits=str(bits), encoding="IEEE754")
        else:
            self.integer(entries, name, field.meaning, bits)

    def integer(self, entries: Element, name: str, meaning: str, bits: int) -> None:
        form = self.parameter(entries, name, meaning, "IntegerParameterType")
        form.set("signed", "false")
        SubElement(form, "IntegerDataEncoding", sizeInBits=str(bits), encoding="unsigned")

    def binary(self, entries: Element, name: str, meaning: str) -> Element:
        """Returns the element that is to hold its size."""
        form = self.parameter(entries, name, meaning, "BinaryParameterType")
        return SubElement(SubElement(form, "BinaryDataEncoding"), "SizeInBits")

    def parameter(self, entries: Element, name: str, meaning: str, kind: str) -> Element:
        """Add it to a container, and return its type, still empty."""
        SubElement(entries, "ParameterRefEntry", parameterRef=name)
        SubElement(self.parameters, "Parameter", name=name, parameterTypeRef=f"{name}_type", shortDescription=meaning)
        return SubElement(self.types, kind, name=f"{name}_type")
