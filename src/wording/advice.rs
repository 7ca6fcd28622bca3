//! Advice on how to call the program, in the flags of the command.

use std::fmt;

use crate::error::Advice;

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::CheckTheDisk => "check the free space and the permissions, or choose another place with -o",
            Self::ChooseAnotherPlace => "choose another place with -o",
            Self::WaitForTheOtherRun => "wait for that run to end, or choose another folder with -o",
            Self::MoveTheFileAway => "move it away, or choose another folder with -o",

            Self::ResumeFrom(path) => &format!("the same command with --resume goes on from {}", path.display()),
            Self::DoNotResume => "leave out --resume",
            Self::StartAgain => "leave out --resume to start again",
            Self::RepeatOrStartAgain => "repeat the first command exactly, or leave out --resume to start again",

            Self::GiveAMesh => "give --mesh FILE or --mesh lshape; or, in [mesh], a file or a shape",
            Self::GiveItAsAMesh(path) => &format!("if it is a mesh, write --mesh {}", path.display()),
            Self::AllowForRounding => "leave room for rounding, as in x < 1e-9; `pide2d mesh` shows the mesh's extent",

            Self::UseFewerThreads => "use fewer --threads",
            Self::CountShardsFromOne => "write I/N, with I from 1 to N",
            Self::KeepTheOutput => "leave out --no-output",
            Self::DoNotVary => "leave out --vary",
            Self::GiveOneMesh => "give --mesh once, or leave out --vary time",
            Self::DoNotCountLevels => "leave out --levels",
            Self::SweepOnce { key } => &format!("list all its values at once: --sweep {key}=A,B,C"),
            Self::GoOnWithStudy(path) => &format!("the same command goes on from {}", path.display()),
            Self::VaryOnlySpace => "--vary space with many steps shows the order in space",
        };
        f.write_str(text)
    }
}
