#include "tests/cli/fixture.hpp"

namespace stiffsweep::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

using Convert = CommandTest;

TEST_F(Convert, TheFileStandsAloneAndGivesTheSameRows) {
  folder.write("u.csv", "t,u\n0,1\n1,3\n");
  folder.write("decay.ode", "input u = u.csv\npar k=1\ny'=u-k*y\n@ total=2\n");
  const CommandResult before = run("--vary k=1,2");
  ASSERT_EQ(command("convert decay.ode -o alone.ode").status, 0);
  EXPECT_EQ(command("convert decay.ode").out, contents("alone.ode"));
  std::filesystem::remove(folder.path() / "u.csv");
  const CommandResult after = command("run alone.ode --backend reference --vary k=1,2");
  EXPECT_EQ(after.status, 0);
  EXPECT_EQ(after.out, before.out);
}

TEST_F(Convert, NeverOverwritesWhatItReads) {
  folder.write("u.csv", "0,1\n1,3\n");
  folder.write("m.ode", "input u = u.csv\ny'=u\n");
  std::filesystem::create_symlink("m.ode", folder.path() / "link.ode");
  for (const std::string name : {"m.ode", "./u.csv", "link.ode"}) {
    const std::string before = contents(name);
    const CommandResult result = command("convert m.ode -o " + name);
    EXPECT_EQ(result.status, 2);
    EXPECT_THAT(result.err, HasSubstr("would overwrite"));
    EXPECT_EQ(contents(name), before);
  }
}

TEST_F(Convert, EveryCommandSaysHowToConvertOtherFormats) {
  folder.write("cell.xml",
               "<?xml version='1.0'?>\n<!-- <sbml> -->\n"
               "<model name='m'\n xmlns='http://www.cellml.org/cellml/2.0#'/>");
  for (const std::string file : {"cell.CellML", "cell.mmt", "gas.yaml", "gas.yml", "gas.cti"})
    folder.write(file, "anything");
  for (const auto& [words, extra] :
       std::vector<std::pair<std::string, std::string>>{{"run cell.xml", "cellml"},
                                                        {"inspect cell.CellML", "cellml"},
                                                        {"convert cell.mmt", "cellml"},
                                                        {"run gas.yaml", "cantera"},
                                                        {"compare gas.yml", "cantera"},
                                                        {"verify gas.cti", "cantera"}}) {
    const CommandResult result = command(words);
    EXPECT_EQ(result.status, 2) << words;
    const std::string options = extra == "cellml" ? " -o model.ode" : " --fuel FUEL --reactor";
    EXPECT_THAT(result.err,
                AllOf(HasSubstr("pip install 'stiffsweep[" + extra + "]'"),
                      HasSubstr("stiffsweep convert " + split(words, ' ')[1] + options)));
  }
}

}  // namespace
}  // namespace stiffsweep::test
