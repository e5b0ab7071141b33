"""Describes the packets in XTCE 1.2, so that any ground system can decode them."""

from xml.etree import ElementTree

from onboard.mission import packets

NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
SCHEMA = "https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd"


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, f"xtce:{tag}", {k: str(v) for k, v in attributes.items()})


def _add_type(types: ElementTree.Element, field: packets.Field) -> None:
    kind = "Enumerated" if field.labels else "Float" if field.scale else "Integer"
    element = _add(types, f"{kind}ParameterType", name=f"{field.name.upper()}_Type")
    if kind == "Float":
        element.set("sizeInBits", "64")
    if kind == "Integer":
        element.set("signed", "false")
    units = _add(element, "UnitSet")
    if field.unit:
        _add(units, "Unit").text = field.unit
    encoding = _add(
        element,
        "IntegerDataEncoding",
        sizeInBits=field.bits,
        encoding="twosComplement" if field.signed else "unsigned",
    )
    if field.scale:
        calibrator = _add(_add(encoding, "DefaultCalibrator"), "PolynomialCalibrator")
        _add(calibrator, "Term", coefficient=field.scale, exponent=1)
    if field.labels:
        labels = _add(element, "EnumerationList")
        for value, label in enumerate(field.labels):
            _add(labels, "Enumeration", value=value, label=label)


def _add_entries(container: ElementTree.Element, fields: tuple[packets.Field, ...]) -> None:
    entries = _add(container, "EntryList")
    for field in fields:
        _add(entries, "ParameterRefEntry", parameterRef=field.name.upper())


def xtce() -> bytes:
    root = ElementTree.Element(
        "xtce:SpaceSystem",
        {
            "xmlns:xtce": NAMESPACE,
            "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
            "xsi:schemaLocation": f"{NAMESPACE} {SCHEMA}",
            "name": "OnboardTransit",
        },
    )
    _add(root, "Header", version=packets.FORMAT, validationStatus="Released")
    telemetry = _add(root, "TelemetryMetaData")
    types, parameters, containers = (
        _add(telemetry, f"{part}Set") for part in ("ParameterType", "Parameter", "Container")
    )
    for field in dict.fromkeys(f for apid in packets.PACKETS for f in packets.layout(apid)):
        name = field.name.upper()
        _add_type(types, field)
        _add(
            parameters,
            "Parameter",
            name=name,
            parameterTypeRef=f"{name}_Type",
            shortDescription=field.meaning,
        )
    _add_entries(
        _add(containers, "SequenceContainer", name="CCSDSPacket", abstract="true"), packets.HEADER
    )
    for apid, (name, fields) in packets.PACKETS.items():
        container = _add(containers, "SequenceContainer", name=name.capitalize())
        _add_entries(container, (*fields, packets.CRC))
        criteria = _add(
            _add(container, "BaseContainer", containerRef="CCSDSPacket"), "RestrictionCriteria"
        )
        _add(
            criteria, "Comparison", parameterRef="PKT_APID", value=apid, useCalibratedValue="false"
        )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
