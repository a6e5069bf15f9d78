#include <fmt/format.h>

#include <map>

#include "host/backends/cuda/device.hpp"
#include "host/backends/cuda/mapping.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/cli/sweep_arguments.hpp"
#include "host/cli/values.hpp"
#include "host/codegen/kernel_source.hpp"
#include "host/codegen/lu_plan.hpp"
#include "host/support/heartbeat.hpp"
#include "host/support/names.hpp"

namespace stiffsweep::cli {
namespace {

namespace cuda = backends::cuda;

// The oldest GPUs that are supported; newer ones run their PTX too.
constexpr int kPtxCapability = 75;
constexpr int kUsualCapability = 80;
// A larger model's kernel is compiled only on request.
constexpr int kMostQuickStates = 100;
constexpr int kMostQuickNodes = 3000;

constexpr const char* kInspectExamples = R"(Examples:
  What the model holds:
    stiffsweep inspect robertson.ode
  The source of its CPU kernel:
    stiffsweep inspect robertson.ode --emit cpp --method radau5)";

std::vector<double> at_start(const model::System& system, const std::vector<model::Expr>& wanted) {
  std::vector<double> parameters;
  parameters.reserve(system.parameters.size());
  for (const auto& parameter : system.parameters) parameters.push_back(parameter.value);
  return model::values_at_start(system, wanted, parameters, system.t_start);
}

std::string describe_states(const model::System& system) {
  std::vector<model::Expr> expressions;
  expressions.reserve(system.states.size());
  for (const auto& state : system.states) expressions.push_back(state.initial);
  const std::vector<double> initial = at_start(system, expressions);
  if (system.states[0].name.empty()) return "states: 0\n";
  std::string text = fmt::format("states: {}\n", system.size());
  for (int i = 0; i < system.size(); ++i) {
    text += fmt::format("  {}(0) = {}\n", system.states[i].name, initial[i]);
  }
  return text;
}

std::string describe_parameters_and_aux(const model::System& system) {
  std::string text = fmt::format("parameters: {}\n", system.parameters.size());
  for (const auto& [name, value] : system.parameters)
    text += fmt::format("  {} = {}\n", name, value);
  text += fmt::format("aux: {}\n", system.aux.size());
  for (const auto& aux : system.aux) text += fmt::format("  {}\n", aux.name);
  return text;
}

// What an SBML model lets a sweep set and select.
std::string describe_user_view(const model::System& system) {
  std::vector<model::Expr> expressions;
  std::map<std::string_view, std::size_t> place;
  for (const auto& aux : system.aux) {
    place[aux.name] = expressions.size();
    expressions.push_back(aux.value);
  }
  const std::vector<double> values = at_start(system, expressions);
  const auto equation = [&](const std::string& name) {
    return fmt::format("{} = {}", name, values[place.at(name)]);
  };

  std::vector<std::string> inputs;
  for (std::size_t i = 0; i < system.user_view->inputs.size(); ++i) {
    const model::UserView::Input& input = system.user_view->inputs[i];
    const std::string text = equation(system.parameters[i].name);
    if (input.other_form >= 0) {
      inputs.back() += ", or " + text;
    } else {
      inputs.push_back(input.given_flag >= 0 ? text + " (by initial assignment)" : text);
    }
  }
  std::string text = fmt::format("events: {}\n", system.events.size());
  text += fmt::format("to set or select, with initial values: {}\n", inputs.size());
  for (const std::string& input : inputs) text += fmt::format("  {}\n", input);
  text += fmt::format("to select only: {}\n", system.fixed_names.size());
  for (const auto& [name, kind] : system.fixed_names)
    text += fmt::format("  {} ({})\n", equation(name), kind);
  text += "default outputs:";
  for (const int output : system.user_view->default_outputs)
    text += fmt::format(" {}", system.aux[output - system.size()].name);
  return text + '\n';
}

std::string describe(const model::System& system) {
  std::string text =
      fmt::format("model: {}\nspan: {} to {}\n", system.source_name, system.t_start, system.t_end);
  text += describe_states(system);
  text += system.user_view ? describe_user_view(system) : describe_parameters_and_aux(system);

  const int cells = system.bordered_size() * system.bordered_size();
  text += fmt::format("Jacobian: {} of {} entries are not zero", system.jacobian.size(), cells);
  if (system.shared_terms > 0) {
    text += fmt::format(", with a row and a column for {} shared term{}", system.shared_terms,
                        system.shared_terms == 1 ? "" : "s");
  }
  text += '\n';
  const codegen::LuPlan plan = codegen::plan_lu(system, codegen::LuBuilder::kAssembler);
  text += fmt::format("LU: {}", to_string(plan.form));
  if (plan.form != codegen::LuForm::kDensePivoted) {
    // The diagonal is there from the start, because the step's shift is added to it.
    int fill = plan.entries() - plan.rows();
    for (const auto& entry : system.jacobian) fill -= entry.row != entry.column ? 1 : 0;
    text += fmt::format("; {} entries, {} of them fill; {} multiply-add{}", plan.entries(), fill,
                        plan.multiply_adds, plan.multiply_adds == 1 ? "" : "s");
  }
  return text + '\n';
}

int parse_architecture(std::string_view text) {
  const std::string name = support::fold_case(text);
  if (!name.starts_with("sm_") || name.size() < 5 || name.size() > 6 ||
      name.find_first_not_of("0123456789", 3) != std::string::npos) {
    throw InputError("name an architecture such as sm_90");
  }
  return std::stoi(name.substr(3));
}

int local_capability() {
  try {
    if (cuda::platform().has_driver()) return cuda::platform().devices().front()->capability();
  } catch (const Error&) {
    // A driver without a usable device is no reason to withhold the figures.
  }
  return kUsualCapability;
}

void print_mapping(codegen::KernelSpec spec, Mapping wanted, std::optional<int> architecture) {
  const model::System& system = *spec.system;
  const bool is_slow =
      !architecture && (system.size() > kMostQuickStates || system.graph.size() > kMostQuickNodes);
  const int capability = architecture ? *architecture : local_capability();
  try {
    const auto [mapping, reason] = cuda::choose_mapping(wanted, spec);
    print_output(fmt::format("GPU mapping: {} ({})\n", to_string(mapping), reason));
    spec.target = cuda::target_of(mapping);
    if (is_slow) {
      print_output(fmt::format(
          "GPU kernel: not compiled, since so large a model may take long; add --arch sm_{}\n",
          capability));
      return;
    }
    const cuda::Resources used =
        cuda::compile_for_device(codegen::kernel_source(spec), capability).resources;
    if (used.registers == 0)
      throw UnavailableError(fmt::format(
          "this NVRTC makes no machine code for sm_{}; name another with --arch", capability));
    print_output(fmt::format(
        "GPU kernel: {}, {}, sm_{}: {} registers, {} bytes of stack, {} bytes spilled\n",
        spec.method->info.name, to_string(spec.precision), capability, used.registers,
        used.stack_bytes, used.spill_bytes));
  } catch (const UnavailableError& error) {
    print_output(fmt::format("GPU kernel: no figures: {}\n", error.what()));
  }
}

ExitStatus inspect(const Arguments& arguments) {
  enum Emit { kCpp, kPtx };
  const Model model = load_model(*arguments.text("MODEL"));
  const auto emit = arguments.get("--emit", [](std::string_view text) {
    return static_cast<Emit>(support::choose(text, {"cpp", "ptx"}));
  });
  const Options options = read_options(arguments, model);
  const Mapping wanted = options.mapping;
  const support::Heartbeat compiling(options.on_compiling);
  const std::optional<int> architecture = arguments.get("--arch", parse_architecture);
  codegen::KernelSpec spec{
      .system = model.system().get(),
      .method = &method::method_for(options.method, model.system()->has_mass_matrix, false),
      .precision = options.precision};

  if (!emit) {
    print_output(describe(*spec.system));
    print_mapping(spec, wanted, architecture);
    return kSuccess;
  }
  const int capability = architecture.value_or(kPtxCapability);
  if (emit == kPtx || wanted != Mapping::kAuto) {
    spec.target = cuda::target_of(cuda::choose_mapping(wanted, spec).mapping);
  }
  const std::string source = codegen::kernel_source(spec);
  print_output(emit == kPtx ? cuda::compile_for_device(source, capability).ptx : source);
  return kSuccess;
}

}  // namespace

Command inspect_command() {
  const OptionGroup options{
      "Kernel",
      {{"MODEL", "", "An .ode or SBML file"},
       {"--emit", "cpp|ptx", "Print the kernel's source, or its PTX"},
       {"--method", "NAME", "As for run"},
       {"--precision", "P", "f64 (default) or f32"},
       {"--mapping", "M",
        "auto (default), thread, warp or cublas;\n"
        "for --emit cpp, auto is the CPU kernel"},
       {"--arch", "sm_NN", "The first GPU's by default, or sm_80; sm_75 for PTX"}}};
  return {"inspect",
          "Show what was understood of a model, or print its kernel",
          {options},
          kInspectExamples,
          inspect};
}

}  // namespace stiffsweep::cli
