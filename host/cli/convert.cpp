#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/run/destination.hpp"
#include "stiffsweep/output_file.hpp"

namespace stiffsweep::cli {
namespace {

constexpr const char* kConvertExamples = R"(Examples:
  An SBML model as .ode text:
    stiffsweep convert enzyme.xml -o enzyme.ode
  A model with its data files inside it:
    stiffsweep convert forced.ode -o alone.ode

The command that pip installs also converts CellML, Myokit and Cantera files.)";

ExitStatus convert(const Arguments& arguments) {
  const Model model = load_model(*arguments.text("MODEL"));
  const std::string path = arguments.text("--output").value_or("-");
  run::refuse_overwriting_inputs(model, {}, path);
  const std::string text = model.to_ode();
  OutputFile output(path);
  output.write(text);
  output.commit();
  return kSuccess;
}

}  // namespace

Command convert_command() {
  const OptionGroup options{"Files",
                            {{"MODEL", "", "An .ode or SBML file"},
                             {"--output", "FILE", "Standard output by default", false, "-o"}}};
  return {"convert",
          "Write a model as one .ode file that stands alone",
          {options},
          kConvertExamples,
          convert};
}

}  // namespace stiffsweep::cli
