"""A job whose input is the files of one DICOM series."""

import os
from dataclasses import fields, replace
from typing import TYPE_CHECKING

from tvcli.jobs.job import Job

if TYPE_CHECKING:
    from tvcli.files.document import Document


class SeriesJob(Job):
    """Unlike other slices, its files say where they lie, and are read and written together."""

    @classmethod
    def like(cls, job: Job, shares_folder: bool) -> "SeriesJob":
        """Beside other series, it goes by its first file, so that reports tell them apart."""
        own = cls(**{field.name: getattr(job, field.name) for field in fields(job)})
        return replace(own, input=os.path.join(job.input, job.slices[0])) if shares_folder else own

    @property
    def folder(self) -> str:
        return self.input if os.path.isdir(self.input) else os.path.dirname(self.input)

    def read(self) -> "Document":
        from tvcli.files.series import SeriesDocument

        return SeriesDocument(self.folder, self.slices, self.reading)
