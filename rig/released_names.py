"""Where the modules and names of earlier releases are today. Programs may go on using either."""

MOVED: dict[str, str] = {
    "rig.calibrating": "rig.workflows.calibrating",
    "rig.calibrating.camera": "rig.workflows.calibrating.camera",
    "rig.calibrating.markers": "rig.workflows.calibrating.markers",
    "rig.calibrating.servo": "rig.workflows.calibrating.servo",
    "rig.calibrating.steps": "rig.workflows.calibrating.steps",
    "rig.calibrating.table": "rig.workflows.calibrating.table",
    "rig.checkup": "rig.workflows.checkup",
    "rig.exporting": "rig.workflows.exporting",
    "rig.flashing": "rig.workflows.flashing",
    "rig.hardware": "rig.workflows.hardware",
    "rig.parts.build_sheet": "rig.parts.sheets.build_sheet",
    "rig.parts.kit": "rig.parts.parts_list",
    "rig.parts.page": "rig.parts.sheets.page",
    "rig.parts.patterns": "rig.parts.sheets.patterns",
    "rig.parts.printing": "rig.parts.sheets.printing",
    "rig.parts.template": "rig.parts.sheets.template",
    "rig.running": "rig.workflows.running",
    "rig.servo_control": "rig.workflows.servo_control",
    "rig.tracking": "rig.workflows.tracking",
    "rig.viewing": "rig.workflows.viewing",
}
