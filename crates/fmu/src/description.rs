//! `modelDescription.xml`.

use std::collections::HashSet;

use koopfuse::Route;

/// The library's name in the unit.
pub const IDENTIFIER: &str = "koopfuse";

/// The description of a route, whose source has rows `step` seconds apart.
///
/// The reals are numbered through the inputs, the outputs and their sd. `trusted` is the only Boolean.
pub fn description(route: &Route, guid: &str, step: f64) -> String {
    let (inputs, outputs) = (route.inputs(), route.outputs());
    let names = inputs.iter().chain(outputs).cloned().chain(outputs.iter().map(|name| format!("{name}_sd")));
    let (mut taken, mut variables) = (HashSet::from(["trusted".to_owned()]), String::new());
    for (reference, name) in names.enumerate() {
        let mut name = escaped(&name);
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        let (kind, start) = if reference < inputs.len() { ("input", " start=\"0\"") } else { ("output", "") };
        variables += &format!(
            "    <ScalarVariable name=\"{name}\" valueReference=\"{reference}\" causality=\"{kind}\"><Real{start}/></ScalarVariable>\n"
        );
    }
    let unknown =
        |place: usize| format!("<Unknown index=\"{}\" dependencies=\"\"/>", inputs.len() + place + 1);
    let unknowns: String = (0..=2 * outputs.len()).map(unknown).collect();
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="{IDENTIFIER}" guid="{guid}" description="A virtual sensor" generationTool="koopfuse {version}" variableNamingConvention="flat">
  <CoSimulation modelIdentifier="{IDENTIFIER}" canHandleVariableCommunicationStepSize="true" canNotUseMemoryManagementFunctions="true" canGetAndSetFMUstate="true"/>
  <DefaultExperiment startTime="0" stepSize="{step}"/>
  <ModelVariables>
{variables}    <ScalarVariable name="trusted" valueReference="0" causality="output" variability="discrete"><Boolean/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>{unknowns}</Outputs>
    <InitialUnknowns>{unknowns}</InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
"#,
        version = env!("CARGO_PKG_VERSION")
    )
}

/// XML has no way to hold a control character.
fn escaped(name: &str) -> String {
    name.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace(char::is_control, " ")
}
