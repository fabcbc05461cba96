"""Damage files of genotypes and positions, and read them: `python -m tests.io.genotypes.fuzzing FIRST STOP`.

Each seed must give a result or our own error, within the caps. A failure prints its seed.
"""

import faulthandler
import gzip
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from bed_reader import to_bed

from lvreml import LvremlError, LvremlWarning
from lvreml.genome import Regions, tss
from lvreml.io.genotypes.several import GenotypeFiles
from lvreml.io.positions import placed_genes, placed_variants
from tests.io.genotypes.files import vcf_text

MEMORY, CPU_SECONDS = 3 * 2**30, 5
_SAMPLES = ["a", "b", "c"]
_RECORDS = [
    "1 5 v1 A C . . . GT 0/0 0|1 ./.",
    "1 6 v2 A C . . . GT:DS 0/0:0.25 1/1:. 0/1:1.5",
    "2 7 v3 A C,T . . . GT:DP:DS 1/2:3:1,1 0/2:.:0,1 1",
    "X 8 . A C . . . DS 1 0 2",
]
_TEXTS = {
    "g.vcf": vcf_text(_SAMPLES, _RECORDS),
    "g.traw": "CHR SNP (C)M POS COUNTED ALT 0_a 0_b 0_c\n1 v1 0 5 A C 0 1 NA\n2 v2 0 6 A C 2 1 0\n",
    "g.raw": "FID\tIID\tPAT\tMAT\tSEX\tPHENOTYPE\tv1_A(/C)\tv1_HET\n"
    + "".join(f"0\t{name}\t0\t0\t1\t-9\t{i}\t0\n" for i, name in enumerate(_SAMPLES)),
    "g.csv": "snp,chr,pos,a,b,c\nv1,1,5,0,1,2\nv2,2,6,2,NA,0.5\n",
    "g.turned.csv": "id,v1,v2\n,1,2\n,5,6\na,0,1\nb,2,1\nc,1,1\n",
    "g.bcftools": "#[1]CHROM\t[2]POS\t[3]a\t[4]b\t[5]c\n1\t5\t0.0\t-1.0\t2.0\n2\t6\t1.0\t1.0\t2.0\n",
    "p.tsv": "Gene stable ID\tChromosome/scaffold name\tStrand\tGene start (bp)\tGene end (bp)\n"
    "v1\t1\t-1\t100\t200\nv2\tX\t1\t1e+05\t200000\nv2\tHG1_PATCH\t1\t5\t9\n",
    "p.ucsc": "#name\tchrom\tstrand\ttxStart\ttxEnd\tname2\nt1\tchr1\t+\t1\t9\tv1\nt2\tchr1\t+\t3\t19\tv1\n",
    "p.bed": "track name=genes\nchr1\t10\t20\tv1\t0\t+\nchr2\t30\t40\tv2\t0\t-\n",
    "p.csv": '"","a","b","c","d"\n"1","v1","chr1",1000,2000\n"2","v2","chr2",3000,4000\n',
    "p.gtf": '1\tx\tgene\t5\t9\t.\t+\t.\tgene_id "v1"; gene_name "A";\n'
    '2\tx\texon\t5\t9\t.\t-\t.\tgene_id "v2";\n',
    "p.gff": "##gff-version 3\n1\tx\tgene\t5\t9\t.\t+\t.\tID=gene:v1;Name=A%3B\n##FASTA\n>1\nACGT\n",
    "p.vcf": vcf_text(_SAMPLES, _RECORDS),
}
_PIECES = [
    *(bytes([byte]) for byte in b'\t\n\r ,;:|/._-#"\\=0129\0\xff\xe9'),
    *(
        b"",
        b"NA",
        b"nan",
        b"inf",
        b"-1",
        b"-9",
        b"1e999",
        b"1e+05",
        b"9" * 30,
        b"9" * 5000,
        b"GT",
        b"DS",
        b"chr",
    ),
    *("²".encode(), "٣".encode(), b"\xff\xff\xff\x7f", b"\xef\xbb\xbf", b"_" * 3000, b"\t" * 3000, b"start"),
]


def originals(folder: Path) -> list[tuple[Path, Path]]:
    """Return pairs of a file to damage and the file to open. Formats whose tool is absent are left out."""
    for name, text in _TEXTS.items():
        (folder / name).write_text(text)
    pairs = [(name, name) for name in _TEXTS]
    to_bed(folder / "g1.bed", np.eye(3), {"iid": _SAMPLES, "chromosome": [1, 1, 2], "bp_position": [5, 6, 7]})
    pairs += [(f"g1.{ending}", "g1.bed") for ending in ("bed", "bim", "fam")]
    (folder / "simple.vcf").write_text(vcf_text(_SAMPLES, _RECORDS[:2]))
    commands = {
        "bcftools view -Oz -o g2.vcf.gz g.vcf": [],
        "bcftools index -t g2.vcf.gz": [("g2.vcf.gz.tbi", "g2.vcf.gz"), ("g2.vcf.gz", "g2.vcf.gz")],
        "bcftools view -Oz -o g3.vcf.gz g.vcf": [],
        "bcftools index -c g3.vcf.gz": [("g3.vcf.gz.csi", "g3.vcf.gz")],
        "plink2 --memory 700 --vcf simple.vcf --make-pgen --out g4": [
            ("g4.pvar", "g4.pgen"),
            ("g4.psam", "g4.pgen"),
        ],
    }
    for command, more in commands.items():
        if shutil.which(command.split()[0]):
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
            pairs += more
    return [(folder / damaged, folder / opened) for damaged, opened in pairs]


def damaged(data: bytes, dice: random.Random) -> bytes:
    if data.startswith(b"\x1f\x8b") and dice.random() < 0.8:
        return gzip.compress(damaged(gzip.decompress(data), dice))
    for _ in range(dice.choice([1, 1, 2, 5])):
        parts = re.split(dice.choice([rb"(?<=\n)", rb"([\t\n ,:])", rb"([\t\n ,:])", rb""]), data)
        i, j = (len(parts) - 1 - int(len(parts) * dice.random() ** 1.5) for _ in range(2))
        parts[i] = dice.choice([dice.choice(_PIECES), dice.choice(_PIECES), parts[j], parts[i] * 2, b""])
        data = b"".join(parts[: i + 1] if dice.random() < 0.1 else parts)
    return data


def read(path: Path) -> None:
    known = {*_SAMPLES}
    if path.name.startswith("p"):
        assert len(tss(placed_genes(["v1", "v2"], path))) == 2
        genotypes = placed_variants(
            GenotypeFiles([path.with_name("g.csv")], known, None).genotypes(known, 3), path
        )
    else:
        genotypes = GenotypeFiles([path], known, None).genotypes(known, 3)
    total = 0
    for variants, dosages in genotypes.blocks():
        assert dosages.shape == (genotypes.n_samples, len(variants))
        assert not (np.isinf(dosages) | (dosages < 0)).any()
        total += len(variants)
    assert total and genotypes.chromosomes()
    if genotypes.has_positions:
        list(genotypes.within(Regions(["1", "X"], [0, 8], [5, 1e9])))


def main(seeds: range) -> Counter[str]:
    outcomes = Counter()
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", LvremlWarning)
    faulthandler.enable()
    faulthandler.register(signal.SIGXCPU, chain=True)
    with tempfile.TemporaryDirectory() as folder:
        pairs = originals(Path(folder))
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        for seed in seeds:
            target, opened = pairs[seed % len(pairs)]
            original = target.read_bytes()
            target.write_bytes(data := damaged(original, random.Random(seed)))
            spent = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
            resource.setrlimit(resource.RLIMIT_CPU, (int(spent) + 1 + CPU_SECONDS, resource.RLIM_INFINITY))
            try:
                read(opened)
                outcomes["read"] += 1
            except LvremlError:
                outcomes["refused"] += 1
            except Exception as error:
                outcomes["failed"] += 1
                print(f"Seed {seed}, {target.name} ending in {data[-200:]!r}:", file=sys.stderr)
                traceback.print_exception(error, limit=-4)
            target.write_bytes(original)
    return outcomes


if __name__ == "__main__":
    found = main(range(int(sys.argv[1]), int(sys.argv[2])))
    print(found["read"], found["refused"])
    sys.exit(found["failed"] > 0)
