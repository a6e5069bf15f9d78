#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <map>
#include <new>
#include <sstream>

#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/cli/interrupt.hpp"
#include "host/support/names.hpp"
#include "stiffsweep/cluster.hpp"
#include "stiffsweep/version.hpp"

namespace stiffsweep::cli {
namespace {

constexpr std::size_t kHelpColumn = 28;

constexpr const char* kFooter = R"(Examples:
  stiffsweep run robertson.ode --vary k1=log:0.01:1:1000 -o out.csv
  stiffsweep inspect robertson.ode
  stiffsweep compare robertson.ode --methods rodas5p,radau5
  stiffsweep run --help

Exit status: 0 all went well; 2 bad input; 3 some trajectories failed; 1 anything else.)";

// The help shows an option's value, but not the parser's rules for it.
class Formatter : public CLI::Formatter {
 public:
  std::string make_option_opts(const CLI::Option* option) const override {
    return option->get_type_name().empty() ? "" : " " + option->get_type_name();
  }
};

void add_command(CLI::App& app, const Command& command) {
  CLI::App* parser = app.add_subcommand(command.name, command.summary);
  parser->group("Commands")->footer(command.examples);
  for (const OptionGroup& group : command.groups) {
    for (const OptionSpec& spec : group.options) {
      const std::string names =
          spec.short_name.empty() ? spec.name : spec.short_name + "," + spec.name;
      const bool is_flag = spec.name.starts_with('-') && spec.value.empty();
      CLI::Option* option = is_flag ? parser->add_flag(names, spec.help)->disable_flag_override()
                                    : parser->add_option(names, CLI::callback_t(), spec.help);
      option->type_name(spec.value)->group(group.title);
      if (spec.name.starts_with('-')) {
        option->take_all();  // refuse_repeats() has the clearer message
      } else if (!spec.optional) {
        option->required();
      }
    }
  }
}

[[noreturn]] void refuse_word(const std::string& word, const std::string& problem,
                              const std::vector<std::string>& known) {
  const std::string name = word.starts_with('-') ? word.substr(0, word.find('=')) : word;
  const std::string hint = support::did_you_mean(name, known);
  throw InputError(problem + " '" + name + "'" + (hint.empty() ? "; see --help" : hint));
}

Arguments collect_arguments(const CLI::App& parser) {
  if (const auto extras = parser.remaining(); parser.remaining_size() > 0) {
    std::vector<std::string> known;
    for (const CLI::Option* option : parser.get_options()) known.push_back(option->get_name());
    const std::string& word = extras.front() == "--" ? extras.back() : extras.front();
    refuse_word(word, word.starts_with('-') ? "unknown option" : "unexpected argument", known);
  }
  Arguments arguments;
  std::map<const CLI::Option*, std::size_t> seen;
  for (const CLI::Option* option : parser.parse_order()) {
    arguments.in_order.push_back({option->get_name(), option->results().at(seen[option]++)});
  }
  return arguments;
}

void refuse_repeats(const Command& command, const Arguments& arguments) {
  for (const OptionGroup& group : command.groups) {
    for (const OptionSpec& spec : group.options) {
      if (!spec.repeatable &&
          std::ranges::count(arguments.in_order, spec.name, &Argument::name) > 1) {
        throw InputError(spec.name + " is given twice");
      }
    }
  }
}

ExitStatus dispatch(int argc, char** argv) {
  const std::vector<Command> commands{run_command(),       inspect_command(), methods_command(),
                                      stability_command(), compare_command(), verify_command()};

  CLI::App app("Solves one ODE system for many parameter sets and initial values.", "stiffsweep");
  app.formatter(std::make_shared<Formatter>());
  app.get_formatter()->column_width(kHelpColumn);
  app.get_formatter()->label("SUBCOMMAND", "COMMAND");
  app.set_version_flag("--version", "stiffsweep " + std::string(version()));
  // Unknown words are reported below, with the nearest known one.
  app.allow_extras()->require_subcommand(0, 1);
  for (const Command& command : commands) add_command(app, command);
  app.footer(kFooter);

  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    std::ostringstream text;
    app.exit(request, text);
    print_output(text.str());
    return kSuccess;
  } catch (const CLI::ArgumentMismatch& error) {
    // Its text is such as "--rtol: 1 required V missing".
    const std::string text = error.what();
    throw InputError(text.substr(0, text.find(':')) + " needs a value; see --help");
  } catch (const CLI::ParseError& error) {
    throw InputError(std::string(error.what()) + "; see --help");
  }

  std::vector<std::string> names;
  for (const Command& command : commands) {
    if (app.got_subcommand(command.name) && app.remaining_size() == 0) {
      const Arguments arguments = collect_arguments(*app.get_subcommand(command.name));
      refuse_repeats(command, arguments);
      return command.run(arguments);
    }
    names.push_back(command.name);
  }
  if (app.remaining_size() > 0) refuse_word(app.remaining().front(), "unknown command", names);
  print_message(app.help());
  return kBadInput;
}

ExitStatus report(std::string_view message, ExitStatus status) {
  // After a signal, an error is only its echo.
  exit_if_interrupted();
  print_labelled("error", message);
  Cluster::abandon(status);
  return status;
}

}  // namespace
}  // namespace stiffsweep::cli

int main(int argc, char** argv) {
  using namespace stiffsweep::cli;
  try {
    return dispatch(argc, argv);
  } catch (const stiffsweep::InputError& error) {
    return report(error.what(), kBadInput);
  } catch (const std::bad_alloc&) {
    return report("out of memory", kOtherError);
  } catch (const std::exception& error) {
    return report(error.what(), kOtherError);
  }
}
