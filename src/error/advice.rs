//! Cures that lie in how the program is called, and not in the problem. `wording` gives them their words and flags.

use std::path::PathBuf;

#[derive(Clone, Debug)]
pub(crate) enum Advice {
    // The output folder.
    CheckTheDisk,
    ChooseAnotherPlace,
    WaitForTheOtherRun,
    MoveTheFileAway,

    // Checkpoints.
    ResumeFrom(PathBuf),
    DoNotResume,
    StartAgain,
    RepeatOrStartAgain,

    // The mesh.
    GiveAMesh,
    GiveItAsAMesh(PathBuf),
    AllowForRounding,

    // Studies.
    UseFewerThreads,
    CountShardsFromOne,
    KeepTheOutput,
    DoNotVary,
    GiveOneMesh,
    DoNotCountLevels,
    SweepOnce { key: String },
    VaryOnlySpace,
    GoOnWithStudy(PathBuf),
}
